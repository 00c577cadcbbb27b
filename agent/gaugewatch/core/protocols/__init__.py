"""Protocols: bytes in, readings out."""

DEFAULT = "auto"
REGISTRY = {
    "auto": "protocols.auto:Auto",
    "delimited": "protocols.delimited:Delimited",
    "json": "protocols.jsonlines:JsonLines",
    "keyvalue": "protocols.keyvalue:KeyValue",
    "nmea": "protocols.nmea:Nmea",
    "pattern": "protocols.pattern:Pattern",
    "binary": "protocols.binary:Binary",
    "modbus": "protocols.modbus:Modbus",
    "sdi12": "protocols.sdi12:Sdi12",
    "ascii": "protocols.ascii:Ascii",
    "blocks": "models.waveform.blocks:Blocks",
}
