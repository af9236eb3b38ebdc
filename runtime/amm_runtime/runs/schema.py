"""The stored format, field by field. A change here is a new format, which needs a migration."""

from typing import Annotated, Any

from msgspec import Meta, Raw, Struct, field

FORMAT = 4

Quotient = Annotated[str, Meta(pattern=r"^-?[0-9]{1,400}(/[1-9][0-9]{0,400})?$")]  # as in "1/207"
FileName = Annotated[str, Meta(pattern=r"^\w[\w.]*$")]
StoredHistory = list[tuple[int, float | None, float]]  # samples, value, error


class Stored(Struct, forbid_unknown_fields=True):
    """A field that is not known here would be lost by the next save, so it is refused."""


class Envelope(Stored):
    """run.json, in every format."""

    format: int
    sha256: str
    run: Raw


class StoredBubbleSum(Stored):
    leptons: list[str]
    masses: list[Quotient]
    required: int


class StoredIdentity(Stored, omit_defaults=True):
    code: str
    subtraction_point: Quotient
    masses: list[Quotient]
    lepton: str
    in_loops: list[str]
    term: list[str]
    summed: StoredBubbleSum | None = None
    more_bubbles: int = 0


class StoredDoublings(Stored):
    count: int
    means: list[float]
    falls: list[tuple[Annotated[int, Meta(ge=1)], Annotated[float, Meta(ge=0)]]]


class StoredTally(Stored, omit_defaults=True):
    width: Annotated[int, Meta(ge=1)]
    count: int
    discounted: float
    discounted_squares: float
    sums: list[float]
    squares: float
    absolute: float
    radii: float
    rechecked: int
    tier_counts: list[int]
    tier_sums: list[float]
    tier_seconds: list[float]
    sampler_seconds: float
    histogram: list[tuple[int, int]]
    spectrum: bytes | None = None  # little-endian doubles
    doublings: StoredDoublings | None = None  # format 3 has none


class StoredFile(Stored):
    file: FileName
    sha256: str


class StoredRule(Stored):
    name: str
    record: dict[str, Any]  # by the rule's own schema, its `record_type`
    table: StoredFile | None


class StoredSequence(Stored):
    lattice: bool
    stream: int
    start: int
    planned_level: int
    peak_batch: tuple[int, int] | None


class StoredRound(Stored):
    target: int
    refit: bool
    single: bool
    tolerance: float
    large: float
    stake: float


class StoredSlicePlace(Stored):
    waiting: bool
    price: float | None


class StoredIntegral(Stored, omit_defaults=True):
    identity: StoredIdentity
    operations: int
    integrand: str
    kernel: str
    kernels: list[str]
    pilot_samples: int
    tally: StoredTally
    rule: StoredRule
    sequence: StoredSequence
    round: StoredRound
    slice: StoredSlicePlace
    history: StoredHistory
    slopes: dict[str, float] = field(default_factory=dict)


class StoredMeasurement(Stored):
    value: Quotient
    relative_error: float


class StoredConstants(Stored):
    edition: str
    masses: dict[str, StoredMeasurement]
    alpha: StoredMeasurement | None
    alpha_source: str


class StoredSitting(Stored, omit_defaults=True):
    started: str
    backend: str
    machine: str
    python: str
    versions: dict[str, str]
    # Early sittings lack these.
    core_seconds: dict[str, float] | None = None
    options: dict[str, float | int | bool | str | None] | None = None
    command: str | None = None


class StoredHadrons(Stored):
    table: StoredFile
    resonances: list[tuple[float, float, float]]
    energies: list[float]
    name: str
    # As format 3 had them.
    columns: str = ""
    goes_on: bool = True


class StoredRun(Stored):
    seed: int
    sampler: str
    constants: StoredConstants | None
    seconds: float
    training_seconds: float
    provenance: list[StoredSitting]
    history: StoredHistory
    integrals: list[StoredIntegral]
    keeps_its_rules: bool = True  # earlier formats do
    hadrons: StoredHadrons | None = None
