# Takes the place of SystemCommand for a system that leaves its mode to the controller, as a gearbox
# does. The mode and the inputs are in one message because they must take effect together.

std_msgs/Header header               # stamp and frame of the state that it answers
float64 valid_for                    # the inputs expire this long after they take effect [s]

string[] names                       # the system's inputs, in any order
float64[] values                     # one for each name, in the system's own units
string mode                          # the mode to be in; empty where there is no choice
