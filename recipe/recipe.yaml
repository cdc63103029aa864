# In Bioconda's form. `make conda` builds it from this checkout, and tests the package.
context:
  version: "1.4.0"

package:
  name: apcli
  version: ${{ version }}

# For Bioconda itself, give the `url` and `sha256` of the released sdist in place of this path.
source:
  path: ..

build:
  number: 0
  skip: win or match(python, "<3.11")
  script:
    env:
      APCLI_BUILD_LEVELS: all
    content: $PYTHON -m pip install . -vv --no-deps --no-build-isolation --no-cache-dir
  python:
    entry_points:
      - apcluster = apcli.cli.main:main

requirements:
  host:
    - python
    - pip
    - hatchling >=1.27
    - numba >=0.61
    - numpy >=2.0
    - rapidfuzz >=3.8
    - scipy >=1.15
    - threadpoolctl >=3.5
    - if: osx
      then: psutil >=5.9
  run:
    - python
    - click >=8.2.1
    - h5py >=3.11
    - llvmlite >=0.44
    - matplotlib-base >=3.9
    - numba >=0.61
    - numpy >=2.0
    - orjson >=3.10
    - pyarrow >=17
    - python-calamine >=0.3.1
    - rapidfuzz >=3.8
    - rich >=13.7
    - scipy >=1.15
    - threadpoolctl >=3.5
    - xopen >=2.0.2
    - zstandard
    - if: osx
      then: psutil >=5.9
  run_exports:
    - ${{ pin_subpackage("apcli", upper_bound="x") }}

tests:
  - python:
      imports: [apcli]
      pip_check: false
  - script:
      - export APCLI_CACHE_DIR=$PWD/cache
      - apcluster run sample_data/sim.npy --engine shortlist --format table | grep 'netsim *-79.38'
      - apcluster compile 2>&1 | grep machine_code
    files:
      source: [sample_data/sim.npy]

about:
  license: MIT
  license_file: LICENSE
  summary: Fast, exact affinity propagation clustering for matrix files and shell pipelines

extra:
  additional-platforms: [linux-aarch64, osx-arm64]
