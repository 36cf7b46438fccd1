# Cython's support code for memoryviews is most of a small module, so it is compiled only once.
shared_code = custom_target(
  output: '_cyutility.c',
  command: [meson.get_compiler('cython').cmd_array(), '-3', '--generate-shared=@OUTPUT@'],
)
py.extension_module('_cyutility', shared_code, install: true, subdir: 'nvmix_cy/_kernels')

kernel_settings = {
  'cython_args': '--shared=nvmix_cy._kernels._cyutility',
  'include_directories': include_directories('_kernels'),
  'dependencies': [vendor, openmp],
  'install': true,
}
foreach name : [
  'adaptive_density', 'batch', 'box', 'cholesky', 'complement', 'error_bound', 'gamma',
  'integrand', 'linear', 'low_dimension', 'mixture', 'nested', 'normal', 'owned_scale',
  'piecewise', 'plackett', 'points', 'proposal', 'quadrature', 'quantile_table', 'radial',
  'region', 'rqmc', 'runtime', 'scale', 'spread', 'statistics', 'tail', 'tilting', 'vector',
]
  py.extension_module(
    name, '_kernels' / name + '.pyx', subdir: 'nvmix_cy/_kernels', kwargs: kernel_settings,
  )
  py.install_sources('_kernels' / name + '.pyi', subdir: 'nvmix_cy/_kernels')
endforeach
py.extension_module('cython_api', 'cython_api.pyx', subdir: 'nvmix_cy', kwargs: kernel_settings)

py.install_sources(
  '__init__.py', '_checks.py', '_config.py', '_frozen.py', '_r_names.py', 'cython_api.pxd',
  'cython_api.pyi', 'py.typed',
  subdir: 'nvmix_cy',
)
py.install_sources('_kernels/__init__.py', '_kernels/threads.py', subdir: 'nvmix_cy/_kernels')
foreach package : ['_algorithms', 'distributions', 'experiments', 'fitting', 'mixing']
  install_subdir(
    package,
    install_dir: py.get_install_dir() / 'nvmix_cy',
    exclude_directories: '__pycache__',  # a path, not a pattern: list any subpackage's too
    install_tag: 'python-runtime',
  )
endforeach
