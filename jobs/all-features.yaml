# The five feature maps of the papers, and no experiment. Schedule it to keep a growing corpus ready to explore.
#   seizdask run all-features --source CORPUS --output STUDY
# Add --force to compute every map again.
features: [pac, spectral, spectrum, spikes, wpd]
experiments: []
