"""amm.h and library.h, mirrored for ctypes."""

from ctypes import (
    CFUNCTYPE,
    POINTER,
    Structure,
    c_char_p,
    c_double,
    c_int,
    c_int32,
    c_size_t,
    c_uint32,
    c_uint64,
    c_void_p,
)

ABI_VERSION = 1
INTERNAL_VERSION = 10
MAX_SCRAMBLES = 64
PARTS = 8
BINS = 256
MASS_LIMIT = 1_000_000
OK, UNRESOLVED, BAD_POINT, BAD_ARGUMENT, FAILED = range(5)
TIERS = ("eia", "ia", "dd", "mp128", "mp256")


class Tolerance(Structure):
    _fields_ = (("absolute", c_double), ("relative", c_double))


class Mass(Structure):
    _fields_ = (("numerator", c_double), ("denominator", c_double))


class Leptons(Structure):
    _fields_ = (
        ("masses", POINTER(Mass)),
        ("summed", POINTER(Mass)),
        ("summed_count", c_uint32),
        ("required", c_uint32),
    )


class Interval(Structure):
    _fields_ = (("middle", c_double * PARTS), ("radius", c_double), ("exponent", c_int32))


class Batch(Structure):
    _fields_ = (
        ("seed", c_uint64),
        ("first", c_uint64),
        ("count", c_uint64),
        ("stream", c_uint32),
        ("scrambles", c_uint32),
        ("tuned", c_void_p),
        ("tolerance", c_double),
        ("large", c_double),
    )


class Method(Structure):
    _fields_ = (
        ("rule", c_char_p),
        ("parameters", c_void_p),
        ("size", c_size_t),
        ("lattice", c_int32),
        ("single", c_int32),
        ("stake", c_double),
    )


class Sums(Structure):
    _fields_ = (
        ("sum", c_double * MAX_SCRAMBLES),
        ("sum_squares", c_double),
        ("sum_absolute", c_double),
        ("sum_radii", c_double),
        ("tier_sum", c_double * (len(TIERS) + 1)),
        ("tier_seconds", c_double * len(TIERS)),
        ("sampler_seconds", c_double),
        ("tier_count", c_uint64 * (len(TIERS) + 1)),
        ("rechecked", c_uint64),
        ("histogram", c_uint64 * BINS),
    )


class DeviceCalls(Structure):
    """What the library's launch loop needs of a GPU. A call returns 0 if it succeeded."""

    _fields_ = (
        ("context", c_void_p),
        ("multiprocessors", c_int32),
        ("memory_bytes", c_uint64),
        ("reserve", CFUNCTYPE(c_int, c_void_p, c_int, c_size_t, POINTER(c_uint64))),
        ("upload", CFUNCTYPE(c_int, c_void_p, c_uint64, c_void_p, c_size_t)),
        ("download", CFUNCTYPE(c_int, c_void_p, c_void_p, c_uint64, c_size_t)),
        ("launch", CFUNCTYPE(c_int, c_void_p, c_char_p, c_int, c_int, c_uint64, c_int)),
    )


_SAMPLE_OUTPUTS = (POINTER(Sums), c_void_p, c_void_p)
_EVALUATE = (c_size_t, c_void_p, c_void_p, c_void_p, POINTER(Tolerance))
_ENCLOSE = (c_int, c_size_t, c_void_p, POINTER(Interval))


class Internal(Structure):
    _fields_ = (
        ("version", c_int32),
        ("simplex", CFUNCTYPE(c_int, POINTER(Leptons), *_EVALUATE)),
        ("cube", CFUNCTYPE(c_int, POINTER(Leptons), *_EVALUATE)),
        ("enclose", CFUNCTYPE(c_int, POINTER(Leptons), *_ENCLOSE)),
        ("scipy", CFUNCTYPE(c_double, c_int, POINTER(c_double), c_void_p)),
        (
            "sample_on",
            CFUNCTYPE(
                c_int,
                POINTER(DeviceCalls),
                POINTER(Leptons),
                POINTER(Batch),
                POINTER(Method),
                *_SAMPLE_OUTPUTS,
            ),
        ),
        ("tools_of", CFUNCTYPE(c_void_p, c_char_p)),
        ("repeat_bare_kernel", CFUNCTYPE(None, c_size_t)),
    )


class Graph(Structure):
    _fields_ = (
        ("abi_version", c_int32),
        ("loops", c_int32),
        ("variables", c_int32),
        ("weight", c_int32),
        ("operations", c_int32),
        ("lanes", c_int32),
        ("code", c_char_p),
        ("backend", c_char_p),
        ("kernel", c_char_p),
        ("integrand", c_char_p),
        ("degrees", POINTER(c_double)),
        ("simplex", CFUNCTYPE(c_int, *_EVALUATE)),
        ("cube", CFUNCTYPE(c_int, *_EVALUATE)),
        ("enclose", CFUNCTYPE(c_int, *_ENCLOSE)),
        ("sample", CFUNCTYPE(c_int, POINTER(Batch), *_SAMPLE_OUTPUTS)),
        ("cuba", c_void_p),
        ("cuba_vector", c_void_p),
        ("scipy", CFUNCTYPE(c_double, c_int, POINTER(c_double))),
        ("internal", POINTER(Internal)),
        ("last_failure", CFUNCTYPE(c_char_p)),
        ("lepton_loops", c_int32),
        ("simplex_with", CFUNCTYPE(c_int, c_void_p, *_EVALUATE)),
        ("cube_with", CFUNCTYPE(c_int, c_void_p, *_EVALUATE)),
        ("enclose_with", CFUNCTYPE(c_int, c_void_p, *_ENCLOSE)),
        ("sample_with", c_void_p),
        ("scipy_with", CFUNCTYPE(c_double, c_int, POINTER(c_double), c_void_p)),
    )
