"""Running diagnosis: each sensor is predicted from the others, and the one that is wrong is named."""
