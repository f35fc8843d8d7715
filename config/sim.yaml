# A trial on the virtual tank. It never reads the default rig file.
version: 1
camera: virtual
