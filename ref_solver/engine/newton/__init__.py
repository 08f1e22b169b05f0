"""From a quadratic model to the datafit itself: prox-Newton steps and their line search."""
