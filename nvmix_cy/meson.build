foreach name : [
  'adaptive_density', 'batch', 'box', 'cholesky', 'complement', 'error_bound', 'gamma',
  'integrand', 'linear', 'low_dimension', 'mixture', 'nested', 'normal', 'piecewise', 'plackett',
  'points', 'proposal', 'quadrature', 'quantile_table', 'radial', 'region', 'rqmc', 'runtime',
  'scale', 'spread', 'statistics', 'tail', 'tilting', 'vector',
]
  py.extension_module(
    name, '_kernels' / name + '.pyx',
    include_directories: '_kernels',
    dependencies: [vendor, openmp],
    install: true,
    subdir: 'nvmix_cy/_kernels',
  )
  py.install_sources('_kernels' / name + '.pyi', subdir: 'nvmix_cy/_kernels')
endforeach

py.install_sources('__init__.py', '_checks.py', '_config.py', '_frozen.py', '_r_names.py', 'py.typed', subdir: 'nvmix_cy')
py.install_sources('_kernels/__init__.py', '_kernels/threads.py', subdir: 'nvmix_cy/_kernels')
foreach package : ['_algorithms', 'distributions', 'experiments', 'fitting', 'mixing']
  install_subdir(
    package,
    install_dir: py.get_install_dir() / 'nvmix_cy',
    exclude_directories: '__pycache__',
    install_tag: 'python-runtime',
  )
endforeach
