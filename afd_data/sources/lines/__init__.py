"""One table of checked sales lines, from which a catalogue or a history is summed."""
