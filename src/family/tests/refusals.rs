//! Responses that cannot be fitted.

use super::*;
use crate::Error;

#[test]
fn an_unfit_response_is_refused_with_its_cause() {
    let fine = || Response::gaussian(vec![1.0, 2.0, 3.0]);
    let labels = || vec!["a".to_owned(), "b".to_owned()];
    let cox = |times: [f64; 3], survival| Response::cox(times.into(), survival);
    let events = || Survival::new(vec![true; 3]);
    let ragged = vec![("a".into(), vec![1.0, 2.0]), ("b".into(), vec![1.0, 2.0, 3.0, 4.0])];
    let cases = [
        (Response::gaussian(vec![1.0, 2.0]), "2 values for the matrix's 3 rows"),
        (Response::gaussian(vec![1.0, f64::INFINITY, 2.0]), "row 2 is inf"),
        (Response::gaussian(vec![4.0, f64::NAN, 4.0]), "constant"),
        (fine().weights(vec![1.0, 1.0, -2.0]), "weight in row 3 is -2"),
        (fine().weights(vec![0.0; 3]), "no training sample"),
        (fine().offset(vec![0.0]), "1 offsets"),
        (Response::binomial(vec![1.0, 2.0, 1.0]), "1 for a case or 0 for a control"),
        (Response::probit(vec![0.0; 3]), "every training sample is a control"),
        (Response::poisson(vec![1.0, -1.0, 0.0]), "not negative"),
        (Response::poisson(vec![0.0; 3]).offset(vec![1.0, 2.0, 3.0]), "every training count is 0"),
        (Response::multigaussian(ragged), "same length"),
        (Response::multinomial(labels(), &[Some(0), Some(2), Some(1)]), "class in row 2"),
        (Response::multinomial(labels(), &[Some(0), None, Some(0)]), "class \"b\""),
        (Response::multinomial(Vec::new(), &[None; 3]), "at least two classes"),
        (cox([1.0, -2.0, 3.0], events()), "row 2 is -2"),
        (cox([1.0, 2.0, 3.0], events().entry(vec![0.0, 0.0, 3.0])), "entry time in row 3"),
        (cox([1.0, 2.0, 3.0], events().strata(vec![0])), "1 stratum codes"),
        (cox([1.0, 2.0, 3.0], events().strata(vec![0, 1, 2])), "outlives"),
        (cox([1.0, 2.0, 3.0], Survival::new(vec![false; 3])), "no events"),
    ];
    for (response, cause) in cases {
        let outcome = response.check(3).and_then(|()| response.loss(&shares(&response)).map(drop));
        let Err(Error::Data(message)) = outcome else { panic!("accepted: {cause}") };
        assert!(message.contains(cause), "{message}");
    }
}
