"""Every replaced algorithm by name and version. Importing this registers their records too."""

from tsad.legacy.auto import AutoV1, AutoV2, FullV1, FullV2, ZeroShotV2
from tsad.legacy.expected_value import ExpectedValueV2
from tsad.legacy.joint import JointV2
from tsad.legacy.neighbours import MultiscaleKnnV1, MultiscaleKnnV2
from tsad.legacy.roughness import RoughnessV1

_VERSION_1 = (AutoV1, FullV1, MultiscaleKnnV1, RoughnessV1)
_VERSION_2 = (AutoV2, FullV2, ZeroShotV2, ExpectedValueV2, JointV2, MultiscaleKnnV2)

DETECTORS = {(cls.name, cls.version): cls for cls in (*_VERSION_1, *_VERSION_2)}
