cmake_minimum_required(VERSION 3.20)
project(gpuapsp LANGUAGES NONE)

option(GPUAPSP_STRICT "Require the compiled kernels, and make warnings errors" OFF)
set(GPUAPSP_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")
set(GPUAPSP_ONLY "" CACHE STRING "The one x86 instruction set to build, for a quicker install")

# The kernels live in a package of their own, so that a checkout's gpuapsp/ folder cannot hide them.
set(package gpuapsp_kernels)
install(FILES kernels/__init__.py DESTINATION ${package})
install(DIRECTORY kernels/cuda DESTINATION ${package})

include(CheckLanguage)
check_language(CXX)
if(CMAKE_CXX_COMPILER)
  enable_language(CXX)
  find_package(Python 3.11 COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
endif()
# The modules have never been linked on Windows, so only a strict build tries, and may fail.
if(NOT Python_Development.Module_FOUND OR NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang"
   OR (WIN32 AND NOT GPUAPSP_STRICT))
  if(GPUAPSP_STRICT)
    message(FATAL_ERROR "The cpu backend needs GCC or Clang, and the Python headers")
  endif()
  message(WARNING "No GCC or Clang with Python headers: gpuapsp will run on its numpy backend")
  return()
endif()

set(CMAKE_CXX_STANDARD 17)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # Of -O3 the kernels need only these parts. The rest lengthens the build, and gains nothing.
  # The last setting spares GCC most of its garbage collection.
  set(compiler_flags -O2 -ftree-vectorize -fvect-cost-model=dynamic -funswitch-loops
                     -fpeel-loops --param=max-completely-peel-times=4 -Wno-psabi
                     --param=ggc-min-heapsize=786432)
  if(WIN32)
    # GCC does not align the Windows stack for AVX registers (its bug 54412).
    list(APPEND compiler_flags -Wa,-muse-unaligned-vector-move)
  endif()
endif()

function(add_kernels name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;FLAGS")
  list(TRANSFORM arg_SOURCES PREPEND kernels/cpu/)
  nanobind_add_module(${name} STABLE_ABI NOMINSIZE NB_SUPPRESS_WARNINGS NB_DOMAIN gpuapsp
                      ${arg_SOURCES})
  # The files of a module share most of their templates, which are then compiled only once.
  set_target_properties(${name} PROPERTIES UNITY_BUILD ON)
  target_include_directories(${name} PRIVATE kernels/cpu)
  target_compile_definitions(${name} PRIVATE GPUAPSP_ISA=${name}
                             GPUAPSP_VERSION="${SKBUILD_PROJECT_VERSION_FULL}")
  # No trapping math lets selects vectorise; no contraction keeps all sets bit for bit alike.
  target_compile_options(${name} PRIVATE -Wall -Wextra -fno-trapping-math -ffp-contract=off
                         $<$<BOOL:${GPUAPSP_STRICT}>:-Werror> ${compiler_flags} ${arg_FLAGS})
  if(GPUAPSP_SANITIZE)
    target_compile_options(${name} PRIVATE -fsanitize=${GPUAPSP_SANITIZE} -g1 -Og)
    target_link_options(${name} PRIVATE -fsanitize=${GPUAPSP_SANITIZE})
  endif()
  target_link_libraries(${name} PRIVATE Threads::Threads)
  install(TARGETS ${name} LIBRARY DESTINATION ${package})
endfunction()

add_kernels(graph SOURCES bindings/bind_graph.cpp bindings/bind_hierarchy.cpp
            bindings/bind_bushes.cpp)

set(vector_sources bindings/bind_dense.cpp bindings/bind_sparse.cpp bindings/bind_routes.cpp
    bindings/bind_other.cpp base/convert.cpp)
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" is_x86)
check_cxx_symbol_exists(__aarch64__ "" is_arm)
if(is_x86)
  set(avx512_flags -mavx512f -mavx512bw -mavx512dq -mavx512vl -mfma -mprefer-vector-width=512)
  set(avx2_flags -mavx2 -mfma)
  set(sets avx512 avx2 baseline)
  if(GPUAPSP_ONLY IN_LIST sets)
    set(sets ${GPUAPSP_ONLY})
  elseif(GPUAPSP_ONLY)
    message(FATAL_ERROR "GPUAPSP_ONLY is ${GPUAPSP_ONLY}, but must be avx512, avx2 or baseline")
  endif()
  foreach(name IN LISTS sets)
    add_kernels(${name} SOURCES ${vector_sources} FLAGS ${${name}_flags})
  endforeach()
elseif(is_arm)
  add_kernels(neon SOURCES ${vector_sources})
else()
  add_kernels(baseline SOURCES ${vector_sources})
endif()

foreach(library nanobind-static nanobind-static-abi3)
  if(TARGET ${library})
    set_target_properties(${library} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
    target_compile_options(${library} PRIVATE $<$<CONFIG:Release>:-O2>)
  endif()
endforeach()
