# Sourced by `run` and `lint`.

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
output=$(cd "$here/../.." && pwd)/target/peers
export PYTHONPYCACHEPREFIX=$output/bytecode

# enter_environment NAME REQUIREMENTS: puts a virtual environment first on PATH, and makes it anew
# if the requirements have changed.
enter_environment() {
    local folder=$output/$1 requirements=$here/$2
    if ! cmp -s "$requirements" "$folder/installed.txt"; then
        "${PYTHON:-python3}" -m venv --clear "$folder"
        "$folder/bin/pip" install --quiet --no-compile --requirement "$requirements" >&2
        cp "$requirements" "$folder/installed.txt"
    fi
    export PATH=$folder/bin:$PATH
}
