# Section 3.2: the sources of an evoked M/EEG response. Not a benchopt run.
# sparse-glm figures meg
condition: Right Auditory
window: [0.07, 0.12]  # seconds after the stimulus, around the N100 peak
spacing: 8  # millimetres between candidate sources
n_alphas: 30
n_finer: 60  # more values across the switch from one hemisphere to both
smallest: 0.2  # of each penalty's alpha_max
tol: 1.0e-6
