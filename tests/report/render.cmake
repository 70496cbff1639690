# Has TESTS write the gallery's pages to SCRATCH, and Chromium lay them out. They stay there to be looked at.

find_program(chromium NAMES chromium chromium-browser google-chrome)
if(NOT chromium)
  message("skipped: chromium is not installed")
  return()
endif()

file(REMOVE_RECURSE ${SCRATCH})
file(MAKE_DIRECTORY ${SCRATCH})
set(ENV{INVREL_GALLERY} ${SCRATCH})
execute_process(COMMAND ${TESTS} [gallery] COMMAND_ERROR_IS_FATAL ANY)

# A browser joins the pages of one file into one body, so it need start only once.
file(GLOB pages ${SCRATCH}/*.html)
foreach(page IN LISTS pages)
  file(READ ${page} content)
  get_filename_component(name ${page} NAME_WE)
  file(APPEND ${SCRATCH}/all.htm "${content}<hr id='${name}'>")
endforeach()
file(READ ${CMAKE_CURRENT_LIST_DIR}/layout.js script)
file(APPEND ${SCRATCH}/all.htm "<script>${script}</script>")

# Chromium's sandbox does not start in most containers. It opens only our own file, and resolves no host.
execute_process(COMMAND ${chromium} --headless --no-sandbox --disable-gpu --disable-dev-shm-usage --no-first-run
                        --disable-background-networking "--host-resolver-rules=MAP * ~NOTFOUND"
                        --user-data-dir=${SCRATCH}/profile --window-size=800,600 --dump-dom file://${SCRATCH}/all.htm
                OUTPUT_VARIABLE dom ERROR_VARIABLE log TIMEOUT 120)
if(NOT dom MATCHES "<pre>([1-9][0-9]* figures), faults:([^<]*)</pre>")
  message(FATAL_ERROR "Chromium did not lay out the pages:\n${log}")
elseif(NOT "${CMAKE_MATCH_2}" STREQUAL "")
  message(FATAL_ERROR "Faults of layout in ${SCRATCH}:${CMAKE_MATCH_2}")
endif()
message("Chromium laid out ${CMAKE_MATCH_1}")
