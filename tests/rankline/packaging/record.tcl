# Runs a script against stubs of the vendors' commands, and prints each call on a line.
# A stub checks only the count of its arguments.

proc stub {command least most} {
  proc $command args [format {
    if {[llength $args] < %d || [llength $args] > %d} { error "wrong count of arguments: $args" }
    puts [join [linsert $args 0 %s] \t]
  } $least $most $command]
}

package provide qsys 16.1
stub set_module_property 2 2
stub add_fileset 3 4
stub set_fileset_property 3 3
stub add_fileset_file 4 5
stub add_interface 3 3
stub set_interface_property 3 3
stub add_interface_port 5 5

namespace eval ipgui {}
stub ipgui::add_param 3 3

source [lindex $argv 0]
if {[llength [info procs init_gui]]} { init_gui instance }
