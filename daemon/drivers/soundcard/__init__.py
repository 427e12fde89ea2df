"""A sound card, through PortAudio.

PortAudio runs in a process of its own, `player`, which `card.SoundCard` starts and commands. It lists the devices only
once in a process, it may hang or abort when one vanishes, and its callback must not wait for another thread's sums.
"""
