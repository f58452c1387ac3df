# What each joint is to do until the next command. Its motor gives
#   effort + stiffness (position - angle) + damping (velocity - rate).

std_msgs/Header header  # stamp of the joint state that it answers

string[] name
float64[] position      # [rad]
float64[] velocity      # [rad/s]
float64[] effort        # [Nm]
float64[] stiffness     # [Nm/rad]
float64[] damping       # [Nm s/rad]
