//! Jobs and results within a user's own types.

use davit_batch::job::Job;
use davit_batch::outcome::Outcome;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::jobs::every_field;
use crate::{batch, lines, mixed_jobs, outcomes, run};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind")]
enum Message {
    Run(Job),
    Done(Outcome),
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Row<T> {
    #[serde(flatten)]
    inner: T,
    student: u32,
}

fn with(mut object: Value, name: &str, value: impl Into<Value>) -> Value {
    object[name] = value.into();
    object
}

#[test]
fn a_job_can_be_tagged_or_flattened() {
    let job: Job = every_field().to_string().parse().unwrap();
    let (tagged, flat) = (with(every_field(), "kind", "Run"), with(every_field(), "student", 7));
    let (message, row) = (Message::Run(job.clone()), Row { inner: job, student: 7 });
    assert_eq!((json!(message), json!(row)), (tagged.clone(), flat.clone()));
    assert_eq!(serde_json::from_str::<Message>(&tagged.to_string()).unwrap(), message);
    assert_eq!(serde_json::from_str::<Row<Job>>(&flat.to_string()).unwrap(), row);
}

#[test]
fn the_fast_writer_agrees_with_serde_on_every_result() {
    let special = [
        json!({"id": "\r\u{7f}é", "source": "lc r1 1\nx:\nsys 1\nadd r0 r0 r1\nb x", "max_steps": 4 << 20}),
        json!({"source": "DIV x y", "read": [{"at": 0, "len": 2}], "meta": {"a": [1.5, null, {"b": "é"}]}}),
        json!({"source": "MOVI A 0x1", "max_steps": 1, "digest": true, "expect": {"pc": 0}}),
        json!({"machine": "fal", "meta": {}}),
    ];
    let results = run(&batch(1), &(mixed_jobs(100) + &lines(special)));
    for (line, outcome) in results.lines().zip(outcomes(&results)) {
        let fast: Value = serde_json::from_str(line).unwrap();
        let row = Row { inner: outcome.clone(), student: 7 };
        assert_eq!(json!(row), with(fast.clone(), "student", 7));
        assert_eq!(serde_json::from_value::<Row<Outcome>>(json!(row)).unwrap().inner.steps, outcome.steps);
        let tagged = serde_json::to_string(&Message::Done(outcome.clone())).unwrap();
        assert_eq!(serde_json::from_str::<Message>(&tagged).unwrap(), Message::Done(outcome.clone()));
        if !line.contains('\\') {
            assert_eq!(serde_json::to_string(&outcome).unwrap(), line);
        }
    }
}
