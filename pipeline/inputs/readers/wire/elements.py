"""The information elements that matter here, by their numbers in IANA's IPFIX registry.

NetFlow v9 shares the numbers. A vendor's element has its enterprise number above the low 16 bits.
"""

from enum import IntEnum

_REVERSE = 29305 << 16  # RFC 5103
_IXIA = 3054 << 16


class Element(IntEnum):
    BYTES = 1
    PACKETS = 2
    PROTOCOL = 4
    SRC_PORT = 7
    SRC_IPV4 = 8
    INTERFACE = 10
    DST_PORT = 11
    DST_IPV4 = 12
    END_UPTIME = 21
    START_UPTIME = 22
    POST_BYTES = 23
    POST_PACKETS = 24
    SRC_IPV6 = 27
    DST_IPV6 = 28
    SAMPLING_INTERVAL = 34
    SAMPLER = 48
    SAMPLER_INTERVAL = 50
    DIRECTION = 61
    TOTAL_BYTES = 85
    TOTAL_PACKETS = 86
    END_REASON = 136
    TEMPLATE = 145
    START_SECONDS = 150
    END_SECONDS = 151
    START_MILLIS = 152
    END_MILLIS = 153
    START_MICROS = 154
    END_MICROS = 155
    START_NANOS = 156
    END_NANOS = 157
    START_MICROS_AGO = 158
    END_MICROS_AGO = 159
    BOOT_MILLIS = 160
    DURATION_MILLIS = 161
    DURATION_MICROS = 162
    NAT_SRC_IPV4 = 225
    NAT_DST_IPV4 = 226
    NAT_DST_PORT = 228
    NAT_EVENT = 230
    INITIATOR_BYTES = 231
    RESPONDER_BYTES = 232
    FIREWALL_EVENT = 233
    INITIATOR_PACKETS = 298
    RESPONDER_PACKETS = 299
    SELECTOR = 302
    PACKETS_TAKEN = 305
    PACKETS_SKIPPED = 306
    MICROS_TAKEN = 307
    MICROS_SKIPPED = 308
    SAMPLE_SIZE = 309
    POPULATION = 310
    PROBABILITY = 311
    FRAME_BYTES = 312
    IP_HEADER = 313
    FRAME_HEADER = 315
    EVENT_SECONDS = 322
    EVENT_MILLIS = 323
    EVENT_MICROS = 324
    EVENT_NANOS = 325
    LAYER2_BYTES = 352
    ASA_EVENT = 40005
    REVERSE_BYTES = _REVERSE | 1
    REVERSE_PACKETS = _REVERSE | 2
    REVERSE_TOTAL_BYTES = _REVERSE | 85
    REVERSE_TOTAL_PACKETS = _REVERSE | 86
    SAMPLED_IP_BYTES = -1  # never on the wire: the length that a sampled IP header states


KNOWN = frozenset(Element)

SYNONYMS: dict[int, int] = {
    _IXIA | 176: Element.REVERSE_BYTES,
    _IXIA | 177: Element.REVERSE_PACKETS,
}

ADDRESS_WIDTHS: dict[int, int] = {
    Element.SRC_IPV4: 4,
    Element.DST_IPV4: 4,
    Element.NAT_SRC_IPV4: 4,
    Element.NAT_DST_IPV4: 4,
    Element.SRC_IPV6: 16,
    Element.DST_IPV6: 16,
}
