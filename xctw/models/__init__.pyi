from .isentropic import layer_modes as layer_modes
from .layer_waves import layer_kelvin_waves as layer_kelvin_waves
from .pulse import pressure_pulse as pressure_pulse
from .relaxation import relaxation_stability as relaxation_stability
from .slab import relaxed_slab as relaxed_slab
