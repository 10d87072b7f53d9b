# A single system.
source: none
