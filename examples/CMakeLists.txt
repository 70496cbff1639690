# Each file here is one program, and a test: it must end with status 0.
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
foreach(source IN LISTS sources)
  get_filename_component(name ${source} NAME_WE)
  invrel_add_program(${name} ${source})
  add_test(NAME example_${name} COMMAND ${name})
endforeach()

# Examples that need more than the library each have a folder.
file(GLOB folders CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(list_file IN LISTS folders)
  get_filename_component(folder ${list_file} DIRECTORY)
  add_subdirectory(${folder})
endforeach()
