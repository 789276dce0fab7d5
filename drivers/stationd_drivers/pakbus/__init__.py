"""PakBus and BMP5 as bytes in, values out, with no I/O.

Layouts follow Campbell Scientific, BMP5 Transparent Commands (rev. 9/08). Bytes that cannot be decoded raise
`reader.ProtocolError` and nothing else.
"""
