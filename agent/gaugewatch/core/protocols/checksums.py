"""The checksums of binary frames."""

# By name: the size in bytes; and of a CRC its polynomial, its start, and whether the least significant bit goes first.
SUMS = {"sum8": 1, "sum8_negated": 1, "sum8_inverted": 1, "sum16": 2, "xor": 1}
CRCS = {
    "crc16_modbus": (0xA001, 0xFFFF, True),
    "crc16_arc": (0xA001, 0, True),
    "crc16_kermit": (0x8408, 0, True),
    "crc16_ccitt": (0x1021, 0xFFFF, False),
    "crc16_xmodem": (0x1021, 0, False),
}


def crc16(data: bytes, crc: int, polynomial: int = 0xA001) -> int:
    """Reflected. Modbus starts it at 0xFFFF and SDI-12 at 0."""
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ polynomial if crc & 1 else crc >> 1
    return crc


def checksum_of(name: str, data: bytes) -> int:
    if name in CRCS:
        polynomial, crc, reflected = CRCS[name]
        if reflected:
            return crc16(data, crc, polynomial)
        for byte in data:
            crc ^= byte << 8
            for _ in range(8):
                crc = ((crc << 1) ^ polynomial if crc & 0x8000 else crc << 1) & 0xFFFF
        return crc
    total = 0
    for byte in data:
        total = total ^ byte if name == "xor" else total + byte
    total = -total if name == "sum8_negated" else ~total if name == "sum8_inverted" else total
    return total & ((1 << 8 * SUMS[name]) - 1)
