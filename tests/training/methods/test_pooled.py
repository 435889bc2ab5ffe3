import simselect


def test_the_lasso_finds_ten_covariates_in_a_thousand():
    problem = simselect.examples.load("sparse")
    model = simselect.train(problem, "lasso", budget=450, sparsity=10, certificate="none")
    rule, signs = model.policy.rule, problem.true_mean.__self__.signs
    for own, coefficients in zip(signs, rule.coefficients.T):
        assert {model.schema.names[j]: round(c) for j, c in zip(rule.terms[:, 0], coefficients) if c} == own
