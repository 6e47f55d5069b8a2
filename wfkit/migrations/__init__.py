"""How what earlier releases stored is read today. Each function takes stored values and gives today's.

Nothing here imports the classes of wfkit, since those that are being read back call it.
"""
