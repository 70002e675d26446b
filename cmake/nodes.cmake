# All but the messages: the Python sources, the programs, and the tests.

# rosidl has made a Python package of this name. The sources go in beside its messages.
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION ${PYTHON_INSTALL_DIR}/${PROJECT_NAME}
  PATTERN "*.pyc" EXCLUDE PATTERN "__pycache__" EXCLUDE)
# Python cannot keep its bytecode in a read-only install, and would make it again at every start.
install(CODE "execute_process(COMMAND \"${Python3_EXECUTABLE}\" -m compileall -qq
  \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/${PYTHON_INSTALL_DIR}/${PROJECT_NAME}\")")
install(DIRECTORY msg DESTINATION ${PYTHON_INSTALL_DIR}/${PROJECT_NAME}/definitions)
install(DIRECTORY launch config DESTINATION share/${PROJECT_NAME} PATTERN "__pycache__" EXCLUDE)

foreach(name camera segmentation virtual_sensors localization obstacles team_fusion display simulator overhead replay
  robot demo)
  install(PROGRAMS scripts/node DESTINATION lib/${PROJECT_NAME} RENAME ${name})
endforeach()
install(PROGRAMS scripts/omnivision DESTINATION lib/${PROJECT_NAME})
install(PROGRAMS scripts/omnivision DESTINATION bin)

if(BUILD_TESTING)
  set(results ${AMENT_TEST_RESULTS_DIR}/${PROJECT_NAME}/tests.xunit.xml)
  ament_add_test(tests COMMAND ${Python3_EXECUTABLE} -m pytest -p no:cacheprovider --junit-xml=${results}
    RESULT_FILE ${results} TIMEOUT 7200 WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
endif()
