# The addon for cmake-js: npm run build:cmake. It matches binding.gyp.
cmake_minimum_required(VERSION 3.19)
project(bladefcgi LANGUAGES CXX)

if(NOT CMAKE_JS_VERSION)
  message(FATAL_ERROR "Configure through cmake-js: npm run build:cmake")
endif()

# cmake-js brings Node-API's headers; libuv's come with Node.
find_program(NODE_PROGRAM node REQUIRED)
get_filename_component(NODE_PROGRAM "${NODE_PROGRAM}" REALPATH)
get_filename_component(NODE_PREFIX "${NODE_PROGRAM}/../.." ABSOLUTE)
find_path(UV_HEADERS uv.h HINTS "${NODE_PREFIX}/include/node" PATH_SUFFIXES node REQUIRED)

file(READ binding.gyp GYP)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS binding.gyp)
string(JSON DEFINES GET "${GYP}" targets 0 defines)
string(REGEX MATCHALL "[A-Za-z0-9_=]+" DEFINES "${DEFINES}")

file(GLOB_RECURSE SOURCES CONFIGURE_DEPENDS native/*.cc)
add_library(bladefcgi MODULE ${SOURCES})
set_target_properties(bladefcgi PROPERTIES
  PREFIX ""
  SUFFIX ".node"
  CXX_STANDARD 20
  CXX_STANDARD_REQUIRED ON
  CXX_VISIBILITY_PRESET hidden
  VISIBILITY_INLINES_HIDDEN ON
  UNITY_BUILD ON
  UNITY_BUILD_BATCH_SIZE 0)
target_include_directories(bladefcgi PRIVATE native)
target_include_directories(bladefcgi SYSTEM PRIVATE ${CMAKE_JS_INC} "${UV_HEADERS}")
target_compile_definitions(bladefcgi PRIVATE ${DEFINES} _FILE_OFFSET_BITS=64)
# The addon is one unit of many small functions, and GCC would stop inlining part of the way through.
target_compile_options(bladefcgi PRIVATE
  -fno-rtti -fno-plt --param=inline-unit-growth=300 -Wall -Wextra)
target_link_options(bladefcgi PRIVATE -Wl,-z,nodelete)
