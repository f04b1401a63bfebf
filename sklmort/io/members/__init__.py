"""Read a scheme's file of members."""

from sklmort.io.members._members import read_members
