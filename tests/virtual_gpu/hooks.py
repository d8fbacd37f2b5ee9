"""Replaces functions of a Cython module, for Python callers and for other Cython modules.

CuPy links the CUDA runtime statically, so no other library can stand in for it. But its modules
call each other through the table `__pyx_capi__`, which they read when they are imported.
"""

import ctypes
import re
import sysconfig

from tests.virtual_gpu import toolchain

_python = ctypes.pythonapi
_python.PyCapsule_GetName.restype = ctypes.c_void_p
_python.PyCapsule_GetName.argtypes = [ctypes.py_object]
_python.PyCapsule_New.restype = ctypes.py_object
_python.PyCapsule_New.argtypes = [ctypes.c_void_p] * 3
# C code points into these for as long as the process lives.
_kept = []

_FORWARDER = """
extern "C" {{
PyObject* target_{name};
{result} forward_{name}({parameters}) {{
    if (!Py_IsInitialized()) return {idle};  // destructors still call while Python shuts down
    PyObject* result = PyObject_CallFunction(target_{name}, "({codes})"{arguments});
    {ending}
}}
}}
"""
_NUMBER_ENDING = """if (!result) return {error};
    const {result} value = {convert}(result);
    Py_DECREF(result);
    return value;"""


def _forwarder(name, signature):
    """A C function of this signature that calls a Python one. Optional arguments are dropped."""
    result, listed = re.fullmatch(r"(.*?)\s*\((.*)\)", signature).groups()
    types = listed.partition("int __pyx_skip_dispatch")[0].split(", ")
    types = [kind for kind in types if kind not in ("", "void")]
    objects = ["PyObject" in kind for kind in types]
    ending = "return result;"
    if "PyObject" not in result:
        # These are the values by which CuPy's declarations signal an exception.
        error = 0 if result in ("intptr_t", "float") else -1
        convert = "PyFloat_AsDouble" if result == "float" else "PyLong_AsLongLong"
        ending = _NUMBER_ENDING.format(error=error, result=result, convert=convert)
    return _FORWARDER.format(
        name=name,
        result=result,
        parameters=", ".join(f"{kind} a{i}" for i, kind in enumerate(types)),
        codes="".join("O" if is_object else "L" for is_object in objects),
        arguments="".join(
            f", a{i}" if is_object else f", (long long)a{i}" for i, is_object in enumerate(objects)
        ),
        ending=ending,
        idle="Py_NewRef(Py_None)" if "PyObject" in result else 0,
    )


def redirect(module, functions):
    """Call it before any module that uses `module` is imported."""
    table = module.__pyx_capi__
    signatures = {
        name: _python.PyCapsule_GetName(table[name]) for name in functions if name in table
    }
    text = "#include <Python.h>\n#include <stdint.h>\n" + "".join(
        _forwarder(name, ctypes.string_at(address).decode()) for name, address in signatures.items()
    )
    library = ctypes.PyDLL(toolchain.library(text, "-I", sysconfig.get_paths()["include"]))
    _kept.extend([library, dict(table), functions])
    for name, address in signatures.items():
        ctypes.c_void_p.in_dll(library, f"target_{name}").value = id(functions[name])
        forwarder = ctypes.cast(library[f"forward_{name}"], ctypes.c_void_p)
        table[name] = _python.PyCapsule_New(forwarder, address, None)
    for name, function in functions.items():
        setattr(module, name, function)
