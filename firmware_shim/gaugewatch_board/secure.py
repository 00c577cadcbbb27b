"""TLS for the link to the broker."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.settings import Certificates


def tls_context(certificates: "Certificates") -> "Any":
    """MicroPython verifies nothing unless told to. The files are DER, since some boards cannot read PEM."""
    import tls

    def read(path: str) -> bytes:
        with open(path, "rb") as file:
            return file.read()

    context = tls.SSLContext(tls.PROTOCOL_TLS_CLIENT)
    context.verify_mode = tls.CERT_REQUIRED
    for path in certificates["authorities"]:
        context.load_verify_locations(read(path))
    if certificates["client"]:
        context.load_cert_chain(*[read(path) for path in certificates["client"]])
    return context
