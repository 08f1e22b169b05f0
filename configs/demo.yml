# The four main problems on data that ships with scikit-learn. `sparse-glm demo` runs this file.
objective:
  - glm[problem=[lasso,enet,mcp],reg=0.01,fit_intercept=True]
  - glm[problem=svm,C=1]
dataset:
  - cancer-poly
solver:
  - skglm
  - skglm-paper
  - sklearn
  - celer
  - cd
timeout: 6
