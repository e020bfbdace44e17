"""Arrays in, arrays out: time series, dynamic time warping, kernel ridge regression and sampling."""
