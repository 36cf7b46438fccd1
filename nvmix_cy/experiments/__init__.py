"""The numerical study of Hintz, Hofert and Lemieux (2021), on this library."""
