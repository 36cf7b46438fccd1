"""Normal boxes in two and three dimensions, to about 1e-14 in absolute terms.

By Plackett's (1954) identity, the derivative of the probability in one correlation is a sum of
bivariate densities at the corners. As in Drezner and Wesolowsky (1990) and Genz (2004), it is
integrated from independence. Here the path is s R = tanh(v), where s scales the correlations and
R is the multiple correlation that they reach. In v the integrand is analytic and bounded within
pi / 4 of the real line, whatever the limits. So one Gauss rule on stretches of equal length serves
all correlations, and depends on nothing else.
"""

import numpy as np

from libc.math cimport INFINITY, M_PI, atanh, ceil, copysign, exp, fabs, sqrt

from .quadrature cimport NODES
from .region cimport Limits
from .vector cimport vec


cdef double STRETCH = 0.88
cdef double LONGEST = 19  # tanh is 1 from here on
cdef double FAR = 40  # a limit beyond this is as good as infinite
cdef double[ORDER] GAUSS_NODES = np.polynomial.legendre.leggauss(ORDER)[0]
cdef double[ORDER] GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(ORDER)[1]


cdef struct Corners:
    # The limits of each coordinate at each value of W: [coordinate][lower, upper][point].
    Py_ssize_t n_points
    bint bounded_below[3]
    double limits[3][2][NODES]


cdef void plan_path(Path* path, const double* r, Py_ssize_t first, Py_ssize_t second,
                    Py_ssize_t third, double reach) noexcept nogil:
    """Plan the path on which the correlations of `first` grow, with multiple correlation reach."""
    cdef double target = r[3 - first - second], length = min(atanh(reach), LONGEST)
    cdef Py_ssize_t i, stretches = <Py_ssize_t>ceil(length / STRETCH) if target else 0
    cdef double width = length / stretches, share = min(fabs(target) / reach, 1.0)
    cdef double gap, tanh_v, sech_squared, near, far, pair, other
    path.first, path.second, path.third, path.n = first, second, third, stretches * ORDER
    for i in range(path.n):
        gap = 2 / (1 + exp(2 * width * (i // ORDER + 0.5 + 0.5 * GAUSS_NODES[i % ORDER])))
        tanh_v, sech_squared = 1 - gap, gap * (2 - gap)
        near, far = gap + tanh_v * (1 - share), 1 + tanh_v * share  # 1 -+ |correlation|
        path.weight[i] = (copysign(share, target) * sech_squared * width * GAUSS_WEIGHTS[i % ORDER]
                          / (4 * M_PI * sqrt(near * far)))
        path.of_difference[i] = -0.25 / (near if target > 0 else far)
        path.of_sum[i] = -0.25 / (far if target > 0 else near)
        if third >= 0:
            pair, other = target * tanh_v / reach, r[second] * tanh_v / reach
            path.of_first[i] = (other - pair * r[first]) / (near * far)
            path.of_second[i] = (r[first] - pair * other) / (near * far)
            path.sharpness[i] = sqrt(near * far / ((1 - r[first] * r[first]) * sech_squared))


cdef void plan_paths(Plackett* rule, Py_ssize_t n, const double* r) noexcept nogil:
    """Plan the rule for the correlations r, unless it is planned already."""
    cdef Py_ssize_t i, a = 0, b, c
    cdef double closest = max(fabs(r[0]), fabs(r[1]), fabs(r[2])), reach
    if (rule.n == n and rule.correlations[0] == r[0] and rule.correlations[1] == r[1]
            and rule.correlations[2] == r[2]):
        return
    rule.n = n
    for i in range(3):
        rule.correlations[i] = r[i]
        a = i if fabs(r[i]) > fabs(r[a]) else a
    # Near +-1, the rounding of a correlation itself moves the probability this much.
    rule.error = 2e-14 + 4e-16 / sqrt(1 - closest * closest)
    if n == 3:  # with all three near +-1, the regression of the third cancels
        rule.error += 1e-13 + 1e-16 / (1 - min(fabs(r[0]), fabs(r[1]), fabs(r[2])) ** 2)
    if not closest < 1 - 1e-15:
        rule.error = INFINITY
    elif n == 2:
        plan_path(&rule.paths[0], r, 0, 1, -1, closest)
    else:  # coordinate a, which is outside the closest pair, is tied to that pair last
        b, c = (a + 1) % 3, (a + 2) % 3
        reach = min(sqrt(r[c] * r[c] + (r[b] - r[a] * r[c]) ** 2 / (1 - r[a] * r[a])), 1.0)
        plan_path(&rule.paths[0], r, b, c, -1, closest)
        plan_path(&rule.paths[1], r, a, b, c, reach)
        plan_path(&rule.paths[2], r, a, c, b, reach)


cdef void third_masses(const Path* path, Py_ssize_t start, const Corners* corners, const double* h,
                       const double* k, double* mass) noexcept nogil:
    cdef double lower[NODES * ORDER]
    cdef double upper[NODES * ORDER]
    cdef double mean, low, high
    cdef Py_ssize_t point, i
    for point in range(corners.n_points):
        low, high = corners.limits[path.third][0][point], corners.limits[path.third][1][point]
        for i in range(ORDER):
            mean = path.of_first[start + i] * h[point] + path.of_second[start + i] * k[point]
            lower[point * ORDER + i] = (low - mean) * path.sharpness[start + i]
            upper[point * ORDER + i] = (high - mean) * path.sharpness[start + i]
    vec.truncated(corners.n_points * ORDER,
                  &lower[0] if corners.bounded_below[path.third] else NULL, upper, NULL, mass, NULL)


cdef inline void add_corner(const Path* path, const Corners* corners, const double* h,
                            const double* k, double sign, double* out) noexcept nogil:
    cdef double terms[NODES * ORDER]
    cdef double mass[NODES * ORDER]
    cdef double difference, total, even, odd
    cdef Py_ssize_t start, point, i, n = corners.n_points
    for start from 0 <= start < path.n by ORDER:
        for point in range(n):
            difference, total = (h[point] - k[point]) ** 2, (h[point] + k[point]) ** 2
            for i in range(ORDER):
                terms[point * ORDER + i] = max(
                    path.of_difference[start + i] * difference + path.of_sum[start + i] * total,
                    -300.0,
                )
        vec.exp(n * ORDER, terms, terms)
        if path.third >= 0:
            third_masses(path, start, corners, h, k, mass)
            for i in range(n * ORDER):
                terms[i] *= mass[i]
        for point in range(n):
            even = odd = 0
            for i in range(0, ORDER, 2):
                even += path.weight[start + i] * terms[point * ORDER + i]
                odd += path.weight[start + i + 1] * terms[point * ORDER + i + 1]
            out[point] += sign * (even + odd)


cdef void add_path(const Path* path, const Corners* corners, double* out) noexcept nogil:
    cdef int first_side, second_side
    for first_side in range(1 - corners.bounded_below[path.first], 2):
        for second_side in range(1 - corners.bounded_below[path.second], 2):
            add_corner(path, corners, corners.limits[path.first][first_side],
                       corners.limits[path.second][second_side],
                       1 if first_side == second_side else -1, out)


cdef void normal_boxes(const Plackett* rule, const Region* region, Py_ssize_t n_points,
                       const double* factors, double* out) noexcept nogil:
    """The box's probability at n_points values of the limit factors, given as [group][NODES]."""
    cdef const Limits* box = &region.box
    cdef const Path* pair = &rule.paths[0]
    cdef double lower[3 * NODES + 4]
    cdef double upper[3 * NODES + 4]
    cdef double mass[3 * NODES + 4]
    cdef Corners corners
    cdef Py_ssize_t i, point, n = rule.n * n_points
    cdef bint two_sided = False
    cdef double factor
    corners.n_points = n_points
    for i in range(rule.n):
        corners.bounded_below[i] = box.lower[i] > -INFINITY
        two_sided |= corners.bounded_below[i]
        for point in range(n_points):
            factor = factors[box.group[i] * NODES + point]
            lower[i * n_points + point] = min(max(box.lower[i] * factor, -FAR), FAR)
            upper[i * n_points + point] = min(max(box.upper[i] * factor, -FAR), FAR)
            corners.limits[i][0][point] = lower[i * n_points + point]
            corners.limits[i][1][point] = upper[i * n_points + point]
    while n % 4:  # a whole vector is quicker than its remainder
        lower[n] = upper[n] = 0
        n += 1
    vec.truncated(n, &lower[0] if two_sided else NULL, upper, NULL, mass, NULL)
    for point in range(n_points):
        out[point] = mass[pair.first * n_points + point] * mass[pair.second * n_points + point]
    add_path(pair, &corners, out)
    if rule.n == 3:
        for point in range(n_points):
            out[point] *= mass[rule.paths[1].first * n_points + point]
        add_path(&rule.paths[1], &corners, out)
        add_path(&rule.paths[2], &corners, out)
