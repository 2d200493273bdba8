//! Jobs files in every form.

use std::io::{self, Read};

use davit_batch::input::{Input, LONGEST_LINE, Lines};
use davit_batch::job::Job;
use davit_batch::table::MOST_COLUMNS;

fn file<'a>(reader: impl Read + Send + 'a) -> Lines<'a> {
    Lines::of(vec![Input { is_stream: false, ..Input::stream(reader) }])
}

/// Gives a few bytes at a time.
struct Trickle<'a>(&'a [u8], usize);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = buffer.len().min(self.1);
        self.0.read(&mut buffer[..len])
    }
}

fn all(reader: impl Read + Send) -> Vec<(u64, Option<String>)> {
    let (mut lines, mut all) = (file(reader), Vec::new());
    while !lines.at_end() {
        lines.fill().unwrap();
        while let Some(line) = lines.next_buffered() {
            all.push((line.number, line.text.map(|text| text.trim().to_owned())));
        }
    }
    all
}

#[test]
fn files_as_people_save_them_give_the_same_lines() {
    let clean = "{\"id\": \"café\u{a0}\"}\n\n{\"seed\": 1}\n";
    let utf16 = |order: fn(u16) -> [u8; 2]| format!("\u{feff}{clean}").encode_utf16().flat_map(order).collect();
    let files: [Vec<u8>; 10] = [
        clean.into(),
        clean.trim_end().into(),
        format!("\u{feff}{clean}\u{1a}").into(),
        clean.replace('\n', "\r\n").into(),
        clean.replace('\n', " \t\u{a0}\n").into(),
        clean.replace(": ", ":\u{a0}").into(),
        clean.replace("{\"seed", "\u{feff}{\"seed").into(),
        b"{\"id\": \"caf\xe9\xa0\"}\n\n{\"seed\":\xa01}\n".to_vec(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ];
    let wanted = [(1, Some("{\"id\": \"café\u{a0}\"}".to_owned())), (3, Some("{\"seed\": 1}".to_owned()))];
    for file in files {
        for step in [1, 5, 1000] {
            assert_eq!(all(Trickle(&file, step)), wanted, "{file:?}");
        }
    }
}

#[test]
fn a_lone_cr_ends_a_line_only_between_jobs() {
    let lines = all(Trickle(b"{\"set\":\r{}}\r{}\r", 1));
    assert_eq!(lines, [(1, Some("{\"set\":\r{}}".to_owned())), (2, Some("{}".to_owned()))]);
}

#[test]
fn a_line_past_the_limit_costs_only_itself() {
    let long = io::repeat(b'x').take(LONGEST_LINE.0 as u64 + 200_000);
    assert_eq!(all(long.chain(&b"\n{}"[..])), [(1, None), (2, Some("{}".to_owned()))]);
}

/// A number, a line, and the job or its error.
type Entry = (u64, u64, Result<Job, String>);

fn jobs_of(mut lines: Lines<'_>) -> io::Result<Vec<Entry>> {
    let mut jobs = Vec::new();
    loop {
        while let Some(line) = lines.next_buffered() {
            let text = line.text.unwrap_or_default();
            assert!(!text.contains('\n'), "{text}");
            jobs.push((line.number, line.starts_on, text.parse::<Job>().map_err(|error| error.to_string())));
        }
        if lines.at_end() {
            return Ok(jobs);
        }
        lines.fill()?;
    }
}

/// Each job's id or else its number, or its error.
fn summary(text: &str) -> Vec<String> {
    let jobs = jobs_of(file(text.as_bytes())).unwrap().into_iter();
    jobs.map(|(number, _, job)| job.map_or_else(|error| error, |job| job.id.unwrap_or(number.to_string()))).collect()
}

const CLEAN: [&str; 2] = [
    r#"{"id": "é,\"x\"", "source": "a;\nb{", "set": {"R0": 3}, "read": [{"at": "t+1", "len": 2}], "digest": true}"#,
    r#"{"program": "d.fal", "max_steps": 1000, "expect": {"status": "halted", "regs": {"R1": -6}}, "meta": {"No": "07"}}"#,
];

const TABLE: &str = "\
id,program,source,max_steps,set.R0,read,digest,expect.status,expect.regs.R1,meta.No
\"é,\"\"x\"\"\",,\"a;\nb{\",,3,\"[{\"\"at\"\": \"\"t+1\"\", \"\"len\"\": 2}]\",true
,d.fal,,1000,,,,halted,-6,07
";

const SPREADSHEET: &str = "\
sep=;\r\nMachine;FAL\r\n;;\r\n;ID ; Program;Source;Max Steps;SET . R0;Read;Digest;Expect.Status;expect.regs.R1;Meta.No;\r
0;\"é,\"\"x\"\"\";;\"a;\nb{\";;3,0;[{'at': 't+1', 'len': 2}];TRUE;;;;\r\n\r\n1;;;\r\n2; ; d.fal ;;1E+03;;;;Halted;-6.0;07\u{1a}";

fn forms() -> Vec<String> {
    let values = CLEAN.map(|job| job.parse::<Job>().unwrap());
    let [first, second] = values.each_ref().map(|job| serde_json::to_string_pretty(job).unwrap());
    vec![
        CLEAN.join("\n"),
        format!("[{}]", CLEAN.join(",")),
        format!("[{}]\n[]\n[{}]", CLEAN[0], CLEAN[1]),
        serde_json::to_string_pretty(&values).unwrap().replace('\n', "\r\n"),
        format!("\n{first}\n\n{second}\n"),
        format!("{}\n{second}", CLEAN[0]),
        format!("{}\n{}", CLEAN[0].replacen(", \"source", ",\n \"source", 1), CLEAN[1]),
        TABLE.to_owned(),
        SPREADSHEET.to_owned(),
        SPREADSHEET.replace(';', "\t").replace("a\t\n", "a;\n").replace("\r\n", "\r"),
    ]
}

#[test]
fn every_form_in_every_encoding_gives_the_same_jobs() {
    let wanted: Vec<_> = (1..).zip(CLEAN.map(|job| Ok(job.parse::<Job>().unwrap()))).collect();
    for form in forms() {
        let marked = format!("\u{feff}{form}");
        let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let latin1 = form.chars().map(|c| c as u8).collect();
        for bytes in [form.clone().into_bytes(), utf16(&form), utf16(&marked), marked.into_bytes(), latin1] {
            for step in [1, 7, 1000] {
                let jobs = jobs_of(file(Trickle(&bytes, step))).unwrap();
                assert_eq!(
                    jobs.into_iter().map(|(number, _, job)| (number, job)).collect::<Vec<_>>(),
                    wanted,
                    "{form}"
                );
            }
        }
    }
}

#[test]
fn files_of_different_forms_follow_one_another() {
    let inputs = ["{}\n\n", TABLE, "[{}, {}]\n", "\n{}"].map(|text| Input::stream(text.as_bytes()));
    let places: Vec<_> = jobs_of(Lines::of(inputs.into())).unwrap().into_iter().map(|job| (job.0, job.1)).collect();
    assert_eq!(places, [(1, 1), (3, 4), (4, 6), (5, 7), (6, 7), (8, 9)]);
}

#[test]
fn a_damaged_job_spoils_only_itself() {
    let cases: [(&str, &[&str]); 11] = [
        ("{\"seed\": 1,\n\n{}\n{}", &["not valid JSON", "3", "4"]),
        ("{\"load\": [\n{}\n{}", &["not valid JSON", "2", "3"]),
        ("junk\n{}\n{\n{}", &["not valid JSON", "2", "not valid JSON", "4"]),
        ("[\n {\n  \"id\": \"a,\n  \"seed\": 1\n },\n {}\n]", &["not valid JSON on line", "2"]),
        ("[\n {\n  \"seed\": 1,\n {}\n]", &["not valid JSON on line 3", "2"]),
        ("[{}, 5, {}", &["1", "not a JSON object", "3", "no closing `]`"]),
        ("id,seed\na,1,2\nb,1", &["cell 3, `2`, has no name", "b"]),
        ("id,seed\na,1.23457E+15\nb", &["in `seed`: `1.23457E+15` looks rounded", "b"]),
        ("id,set,set.A\na,{},1\nb,{'A': 1}", &["stands beside", "b"]),
        ("id,read\na,\"[], 'note': ''\"", &["is not JSON"]),
        ("id;digest\na;maybe", &["neither true nor false"]),
    ];
    for (text, wanted) in cases {
        let found = summary(text);
        let fits = |(found, wanted): (&String, &&str)| found == wanted || (wanted.len() > 1 && found.contains(wanted));
        assert!(found.len() == wanted.len() && found.iter().zip(wanted).all(fits), "{text}: {found:?}");
    }
}

#[test]
fn a_table_that_cannot_be_understood_gets_one_message() {
    let wide = format!("id\n{}", ",".repeat(MOST_COLUMNS));
    let cases = [
        ("Title\nid,program,student\n1,a,b\n", "line 2: unknown column `student`"),
        ("program,student\n", "`meta.student`"),
        ("id,Max Steps,max_steps\n", "`max_steps` is given twice"),
        ("id\na\n\"b\nc\n", "line 3: a quote is never closed"),
        ("a,b\n1,2\n", "no header"),
        (&wide, "more cells than the limit"),
    ];
    for (text, message) in cases {
        let input = Input { reader: Box::new(text.as_bytes()), is_stream: false, is_named_as_table: true };
        let error = jobs_of(Lines::of(vec![input])).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}

/// Gives its text, and then stands for a client that waits.
struct Waiting<'a>(&'a [u8]);

impl Read for Waiting<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.0.is_empty() { Err(io::Error::other("it would wait for ever")) } else { self.0.read(buffer) }
    }
}

#[test]
fn a_job_of_any_form_is_given_before_more_is_read() {
    for text in ["{\"seed\": 1}\n", "[{\"seed\": 1}", "{\n\"seed\": 1\n}", "Title\nseed\n1\n", "no job\n", "{\"oops\n"]
    {
        let mut lines = Lines::new(Waiting(text.as_bytes()));
        while lines.next_buffered().is_none() {
            lines.fill().expect(text);
        }
    }
}

#[test]
fn a_job_that_never_ends_is_not_held() {
    let endless = |start: &'static [u8]| file(start.chain(io::repeat(b'x').take(LONGEST_LINE.0 as u64 + 200_000)));
    assert!(jobs_of(endless(b"id\n\"")).unwrap_err().to_string().contains("longer than the limit"));
    let long = io::repeat(b'x').take(LONGEST_LINE.0 as u64 + 200_000);
    assert_eq!(all(b"[{\"id\": \"".chain(long).chain(&b"\"},\n{}]"[..])), [(1, None), (2, Some("{}".to_owned()))]);
}

/// The output is bounded by the input, numbers rise, and how the bytes arrive makes no difference.
#[test]
fn damaged_files_never_panic_and_read_the_same_in_any_pieces() {
    let mut rng = fastrand::Rng::with_seed(3);
    let scraps: [&[u8]; 16] = [
        b"\"",
        b"'",
        b"\\",
        b"{",
        b"}",
        b"[",
        b"]",
        b",",
        b";",
        b"\n",
        b"\r",
        b"\xe9",
        b"\0",
        b".",
        b"e99",
        b"\xc2\xa0",
    ];
    let (forms, mut accepted) = (forms(), 0);
    for _ in 0..4000 {
        let mut bytes = rng.choice(&forms).unwrap().clone().into_bytes();
        for _ in 0..rng.u8(1..5) {
            let start = rng.usize(..=bytes.len());
            let end = bytes.len().min(start + rng.usize(..3));
            bytes.splice(start..end, rng.choice(scraps).unwrap().repeat(rng.usize(..3)));
        }
        let read = |step| jobs_of(file(Trickle(&bytes, step))).map_err(|error| error.to_string());
        let (whole, shown) = (read(usize::MAX), String::from_utf8_lossy(&bytes));
        assert_eq!(read(rng.usize(1..9)), whole, "{shown:?}");
        let jobs = whole.unwrap_or_default();
        assert!(jobs.is_sorted_by(|a, b| a.0 < b.0 && a.1 <= b.1), "{shown:?}");
        let texts = jobs.iter().filter_map(|job| job.2.as_ref().ok()).map(Job::to_string);
        assert!(jobs.len() <= bytes.len() && texts.clone().map(|text| text.len()).sum::<usize>() < 8 * bytes.len());
        accepted += texts.count();
    }
    assert!(accepted > 1000, "{accepted}");
}
