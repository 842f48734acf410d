"""The units as compiled dynamic programs and columns, for the unit decomposition."""
