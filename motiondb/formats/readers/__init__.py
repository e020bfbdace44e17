"""The file readers, with one module for each format.

A reader has two functions. ``recognises(source)`` tells from the start of a file whether it is in that format, and
``read(source, contents)`` parses it into a ``Contents``. ``trc`` is a short example. ``formats.detection`` lists the
readers, and the modules that it does not list hold parts of a reader or steps that several readers share.
"""
