# What the sensors of any piecewise system read at one time. One must come each control period.

std_msgs/Header header  # when it was measured

string[] names          # any of its sensors and signals, in any order; a signal that is named again
                        # is a forecast, with one value for each period to come
float64[] values        # one for each name, in the system's own units
float64[] stddev        # of each name's sensor noise; estimated where it is 0, or if left empty
string mode             # name of the region that it is in; empty lets the controller work it out

CommandEcho last_command
