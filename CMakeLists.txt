# Installs gr-pixris as a GNU Radio out-of-tree module. Nothing is compiled, so neither a compiler nor
# GNU Radio's headers are needed. See docs/install.md.
cmake_minimum_required(VERSION 3.18)

file(STRINGS python/pixris/__init__.py version_line REGEX "^__version__")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
project(gr-pixris VERSION ${version} LANGUAGES NONE)

include(cmake/GnuradioPython.cmake)
set(GRC_BLOCKS_DIR share/gnuradio/grc/blocks CACHE STRING "Where the GRC blocks go, under the prefix")

set(skip_caches PATTERN __pycache__ EXCLUDE)
install(DIRECTORY python/pixris DESTINATION "${GR_PYTHON_DIR}" ${skip_caches})
install(DIRECTORY python/gnuradio/pixris DESTINATION "${GR_PYTHON_DIR}/gnuradio" ${skip_caches})
install(DIRECTORY grc/ DESTINATION "${GRC_BLOCKS_DIR}" FILES_MATCHING PATTERN "*.yml")
install(DIRECTORY examples/ DESTINATION share/gnuradio/examples/pixris ${skip_caches})
install(DIRECTORY docs/ DESTINATION share/doc/gr-pixris)
install(FILES README.md LICENSE CITATION.cff MANIFEST.md DESTINATION share/doc/gr-pixris)

if(IS_ABSOLUTE "${GR_PYTHON_DIR}")
    set(python_dir_from_bin "${GR_PYTHON_DIR}")
else()
    set(python_dir_from_bin "../${GR_PYTHON_DIR}")
endif()
execute_process(
    COMMAND "${PYTHON_EXECUTABLE}" -B -c
            "import sys; sys.path.insert(0, 'python'); from pixris.companion.launchers import quote_path; print(quote_path(sys.argv[1]))"
            "${PYTHON_EXECUTABLE}"
    WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
    OUTPUT_VARIABLE python_word OUTPUT_STRIP_TRAILING_WHITESPACE RESULT_VARIABLE failed)
if(failed)
    message(FATAL_ERROR "${PYTHON_EXECUTABLE} could not write the pixris command's first line")
endif()
configure_file(cmake/pixris.in pixris @ONLY)
install(PROGRAMS "${CMAKE_CURRENT_BINARY_DIR}/pixris" DESTINATION bin)

add_custom_target(uninstall COMMAND "${CMAKE_COMMAND}" -P "${CMAKE_CURRENT_SOURCE_DIR}/cmake/Uninstall.cmake")
