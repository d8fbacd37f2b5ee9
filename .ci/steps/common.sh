# What the steps of .ci/release share. They run in its scratch folder.
set -euo pipefail

debian_packages() {
    dpkg --status "$@" > /dev/null 2>&1 && return
    apt-get update -qq
    apt-get install -qq --yes "$@" > /dev/null
}

# Prints the path of the wheel for this version of Python, which it builds from the sdist once.
wheel_for() {
    if [[ ! -d "dist-$1" ]]; then
        uv build --quiet --python "$1" --out-dir "dist-$1" source \
            --config-setting cmake.define.GPUAPSP_STRICT=ON >&2
    fi
    echo "$scratch/dist-$1"/*.whl
}

# Prints the requirements of the package and of the extras that are named.
requirements() {
    python3 - "$@" <<'PYTHON'
import sys, tomllib

project = tomllib.load(open("source/pyproject.toml", "rb"))["project"]
extras = [line for name in sys.argv[1:] for line in project["optional-dependencies"][name]]
print(*project["dependencies"], *extras, sep="\n")
PYTHON
}

# Runs the tests on the installed wheel, for the best instruction set. Those that need the
# virtual GPU are left to .ci/run.
test_wheel() {  # ENVIRONMENT ARGUMENT...
    "$1/bin/python" -V
    uv pip list --quiet --python "$1" | grep -Ei '^(numpy|scipy|networkx|pandas|scikit-learn|zarr|torch) '
    (cd source && env -u CI "$scratch/$1/bin/python" -m pytest -q -n 2 --dist worksteal -rfE --tb=short \
        --ignore=tests/cuda \
        --ignore=tests/project/test_collection.py -k "not cuda and not baseline and not avx2 and not library_on_real_ranks" "${@:2}")
}
