# The paper's network. Every scenario parameter is listed here; docs/configuration.md explains them.
n_dl_aps: 5
n_ul_aps: 5
antennas_per_ap: 4
n_dl_ues: 4
n_ul_ues: 4

area_side_m: 200
min_distance_m: 10
target_offset_m: 10
target_ue_distance_m: null
network_seed: null
dl_ap_positions_m: null
ul_ap_positions_m: null
dl_ue_positions_m: null
ul_ue_positions_m: null
target_position_m: null

carrier_ghz: 3.5
noise_dbm: -83
reference_gain_db: -30
ap_ue_exponent: 3.2
ue_ue_exponent: 3.8
ap_ap_exponent: 2.6
shadowing_db: 0
angular_spread_deg: null
inter_ap_remainder_db: null

target_present: true
rcs_dbsm: 39  # the one fitted number: it gives Pd = 0.97 at tau_s = 10
rcs_model: known_mean
rcs_spread: 0.1
hotspot_radius_m: 0

tau_c: 200
tau_p: 8
tau_s: 10
ap_power_w: 3
ue_power_w: 0.1
ue_pilot_power_w: 0.1
ap_pilot_power_w: 3

pfa: 0.05
waveform: qpsk
threshold_method: exact
calibration_draws: 300

dl_target_db: 0
ul_target_db: 0
design_margin_db: 0
dl_qos: fixed
rho: 0.5
baselines: tuned
csi: genie
ul_combining: mrc
refine_backoff_db: 0
ao_tolerance_db: 0.001
ao_max_iterations: 15
bisection_tolerance: 0.001
bisection_max_steps: 20

# Beyond the paper, and all off.
placement: uniform
ap_modes: fixed
ap_mode_draws: 8
other_target_positions_m: null
ap_height_m: 0
ue_height_m: 0
target_height_m: 0
propagation: power_law
n_targets: 1
target_type: null
array_gain: false
learn_echo: null
detector: maprt
outage_target: null
priority: sensing
sensing_target_db: null
duplex: nafd
rzf_regularisation: null
sensing_leakage: residual
locate: false
track_intervals: 0
track_period_s: 0.1
target_speed_mps: 10
target_acceleration_mps2: 1
