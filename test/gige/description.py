"""A GenICam description for the fake camera, with what Aravis's own lacks: more formats, steps, locks and balance."""

SENSOR_WIDTH, SENSOR_HEIGHT = SENSOR = (1024, 768)
AUTOMATIC = {"Off": 0, "Once": 1, "Continuous": 2}
BAYER = {"GR": 0, "RG": 1, "GB": 2, "BG": 3}
PIXEL_FORMATS = {
    "Mono8": 0x01080001,
    "Mono10": 0x01100003,
    "Mono12": 0x01100005,
    "Mono12Packed": 0x010C0006,
    "Mono16": 0x01100007,
    "RGB8": 0x02180014,
    "BGR8": 0x02180015,
    "RGBa8": 0x02200016,
    "BGRa8": 0x02200017,
    "YUV422_8_UYVY": 0x0210001F,
    "YUV422_8": 0x02100032,
    **{
        f"Bayer{order}{bits}": first + index
        for bits, first in ((8, 0x01080008), (10, 0x0110000C), (12, 0x01100010), (16, 0x0110002E))
        for order, index in BAYER.items()
    },
}
# The fake camera acts on the registers below 0x140. The rest are plain memory.
START_VALUES = {
    0x11C: SENSOR_WIDTH,
    0x118: SENSOR_HEIGHT,
    0x100: 160,  # width
    0x104: 120,  # height
    **dict.fromkeys((0x114, 0x400, 0x404), AUTOMATIC["Continuous"]),  # gain, exposure and white balance
    **dict.fromkeys((0x410, 0x414, 0x418), 100),  # the red, green and blue ratios, in hundredths
}


def _node(kind, name, body="", **fields):
    inside = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())
    return f'<{kind} Name="{name}">{body}{inside}</{kind}>'


def _register(name, address, access="RW", body=""):
    fields = {"Length": 4, "AccessMode": access, "pPort": "Device", "Sign": "Unsigned", "Endianess": "BigEndian"}
    return _node("IntReg", name, f"<Address>{address:#x}</Address>{body}", **fields)


def _stored(kind, name, address, body="", **fields):
    return _node(kind, name, body, pValue=f"{name}Reg", **fields) + _register(f"{name}Reg", address)


def _entries(values):
    return "".join(_node("EnumEntry", name, Value=value) for name, value in values.items())


def _formula(name, formula, **variables):
    body = "".join(f'<pVariable Name="{key}">{value}</pVariable>' for key, value in variables.items())
    return _node("IntSwissKnife", name, body, Formula=formula)


def _float(name, address, formula_to, formula_from, index="", **fields):
    return (
        _node("Float", name, pValue=f"{name}Value", **fields)
        + _node("Converter", f"{name}Value", FormulaTo=formula_to, FormulaFrom=formula_from, pValue=f"{name}Reg")
        + _register(f"{name}Reg", address, body=index)
    )


def _axis(size, offset, size_address, offset_address, step):
    return (
        _stored("Integer", size, size_address, Min=16, pMax=f"{size}Room", Inc=step)
        + _stored("Integer", offset, offset_address, Min=0, pMax=f"{offset}Room", Inc=step // 2)
        + _formula(f"{size}Room", "ALL - USED", ALL=f"Sensor{size}", USED=f"{offset}Reg")
        + _formula(f"{offset}Room", "ALL - USED", ALL=f"Sensor{size}", USED=f"{size}Reg")
    )


def describe(formats):
    shown = "SensorWidth Width Height OffsetX OffsetY PixelFormat AcquisitionStart AcquisitionFrameRate ExposureAuto"
    shown += " ExposureTime GainAuto Gain BalanceWhiteAuto BalanceRatioSelector BalanceRatio ReverseX GevSCPSPacketSize"
    by_colour = '<pIndex Offset="4">Colour</pIndex>'
    nodes = [
        _node("Category", "Root", "".join(f"<pFeature>{name}</pFeature>" for name in shown.split())),
        _node("StringReg", "DeviceVendorName", Address="0x48", Length=32, AccessMode="RO", pPort="Device"),
        _node("StringReg", "DeviceModelName", Address="0x68", Length=32, AccessMode="RO", pPort="Device"),
        _register("SensorWidth", 0x11C, "RO"),
        _register("SensorHeight", 0x118, "RO"),
        _axis("Width", "OffsetX", 0x100, 0x130, 8),
        _axis("Height", "OffsetY", 0x104, 0x134, 4),
        _stored("Enumeration", "PixelFormat", 0x128, _entries({name: PIXEL_FORMATS[name] for name in formats})),
        _formula("PayloadSize", "W * H * ((F >> 16) &amp; 0xFF) / 8", W="Width", H="Height", F="PixelFormatReg"),
        _stored("Command", "AcquisitionStart", 0x124, CommandValue=1),
        _stored("Command", "AcquisitionStop", 0x124, CommandValue=0),
        _float("AcquisitionFrameRate", 0x138, "1000000 / FROM", "1000000 / TO", Min=1, Max=200),
        _stored("Enumeration", "ExposureAuto", 0x400, _entries(AUTOMATIC)),
        _float("ExposureTime", 0x120, "FROM", "TO", Min=20, Max=500000, pIsLocked="ExposureAutoReg"),
        _stored("Enumeration", "GainAuto", 0x114, _entries(AUTOMATIC)),
        _float("Gain", 0x110, "FROM * 10", "TO / 10", Min=0, Max=24, pIsLocked="GainAutoReg"),
        _stored("Enumeration", "BalanceWhiteAuto", 0x404, _entries(AUTOMATIC)),
        _node("Enumeration", "BalanceRatioSelector", _entries({"Red": 0, "Green": 1, "Blue": 2}), pValue="Colour"),
        _node("Integer", "Colour", Value=0),
        _float("BalanceRatio", 0x410, "FROM * 100", "TO / 100", by_colour, Min=0.25, Max=4, pIsLocked="Balancing"),
        _register("Balancing", 0x404, "RO"),
        _stored("Boolean", "ReverseX", 0x420, pIsLocked="AcquisitionStartReg"),
        _node("Port", "Device"),
    ]
    versions = 'SchemaMajorVersion="1" SchemaMinorVersion="1" SchemaSubMinorVersion="0"'
    root = f'<RegisterDescription ModelName="Fake" VendorName="Aravis" {versions}>'
    return "\n".join(['<?xml version="1.0" encoding="utf-8"?>', root, *nodes, "</RegisterDescription>\n"])
