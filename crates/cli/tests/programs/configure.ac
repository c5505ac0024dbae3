AC_INIT([sample], [1])
AC_PROG_CC
AC_SEARCH_LIBS([pthread_create], [pthread], [], [AC_MSG_ERROR([no threads])])
AC_CHECK_FUNC([no_such_function], [AC_MSG_ERROR([a link that should fail did not])])
AC_RUN_IFELSE([AC_LANG_PROGRAM()], [], [AC_MSG_ERROR([programs do not run])])
AC_OUTPUT
