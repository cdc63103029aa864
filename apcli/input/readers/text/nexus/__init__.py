"""NEXUS (Maddison, Swofford and Maddison, 1997): a tree, distances or an alignment."""
