add_library(usermod_cable INTERFACE)
target_sources(usermod_cable INTERFACE ${CMAKE_CURRENT_LIST_DIR}/cable.c)
target_link_libraries(usermod INTERFACE usermod_cable)
