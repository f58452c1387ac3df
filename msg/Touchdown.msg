# When and where the walker's swinging foot is planned to land, so that a driver can shape the swing.
# One is sent for each command, just before it.

std_msgs/Header header        # stamp and frame of the state that the command answers

uint8 NONE=0                  # the plan holds no touchdown; then ignore the rest
uint8 LEFT=1
uint8 RIGHT=2
uint8 foot

builtin_interfaces/Time time  # on the clock that stamps the states
geometry_msgs/Point position  # [m]
