//! A deliberately naive compiler for Consolite, which makes the workloads that stand for compiler output.
//!
//! ```sh
//! cargo run -p davit-bench --example naive < dijkstra.tiny > dijkstra.asm
//! ```
//!
//! Every value is an unsigned word. Arguments, locals and temporaries live on the stack, a comparison gives 0 or 1,
//! and nothing is optimised. `main` receives the register `N`, and its result is left in `A`.

use std::collections::VecDeque;
use std::fmt::Display;

/// Each operator with its instruction, or the jump that holds for it. The loosest come first.
const OPERATORS: &[&[(&str, &str)]] = &[
    &[("|", "OR"), ("^", "XOR")],
    &[("&", "AND")],
    &[("==", "JEQ"), ("!=", "JNE"), ("<", "JB"), ("<=", "JBE"), (">", "JA"), (">=", "JAE")],
    &[("<<", "SHL"), (">>", "SHRL")],
    &[("+", "ADD"), ("-", "SUB")],
    &[("*", "MUL"), ("/", "DIV")],
];

type Parsed<T = ()> = Result<T, String>;

#[derive(Default)]
struct Compiler<'a> {
    tokens: VecDeque<&'a str>,
    output: String,
    /// The arguments and locals of the current function, with their offsets from `FP`.
    frame: Vec<(&'a str, i16)>,
    function: &'a str,
    labels: u32,
}

fn tokens(source: &str) -> VecDeque<&str> {
    let mut tokens = VecDeque::new();
    for line in source.lines() {
        let mut rest = line.split("//").next().unwrap_or_default().trim();
        while let Some(first) = rest.chars().next() {
            let class = [|c: char| c.is_alphanumeric() || c == '_', |c: char| "<>=!".contains(c)]
                .into_iter()
                .find(|class| class(first));
            let length = class.map_or(first.len_utf8(), |class| rest.find(|c| !class(c)).unwrap_or(rest.len()));
            tokens.push_back(&rest[..length]);
            rest = rest[length..].trim_start();
        }
    }
    tokens
}

impl<'a> Compiler<'a> {
    fn next(&mut self) -> Parsed<&'a str> {
        self.tokens.pop_front().ok_or_else(|| "the source ends too soon".into())
    }

    fn accept(&mut self, token: &str) -> bool {
        self.tokens.pop_front_if(|next| *next == token).is_some()
    }

    fn expect(&mut self, token: &str) -> Parsed {
        let found = self.next()?;
        if found == token { Ok(()) } else { Err(format!("in `{}`: expected `{token}`, not `{found}`", self.function)) }
    }

    /// Appends instructions and labels that are separated by commas.
    fn emit(&mut self, lines: impl Display) {
        for line in lines.to_string().split(", ") {
            self.output.extend([if line.ends_with(':') { "" } else { "    " }, line, "\n"]);
        }
    }

    fn new_labels(&mut self) -> [String; 2] {
        self.labels += 2;
        [self.labels - 1, self.labels].map(|number| format!("{}_{number}", self.function))
    }

    /// `var name;`, `array name[words];` and `fn name(arguments) { var locals; statements }`.
    fn program(&mut self) -> Parsed {
        self.emit("MOVI SP stack, PUSH N, CALL main, halt:, JMPI halt");
        let mut free: u16 = 0x8000;
        while !self.tokens.is_empty() {
            let (kind, name) = (self.next()?, self.next()?);
            self.emit(format_args!("{name}:"));
            match kind {
                "fn" => self.function(name)?,
                "var" => self.emit("0x0000"),
                "array" => {
                    self.emit(format_args!("{free:#06x}"));
                    self.expect("[")?;
                    free += 2 * self.next()?.parse::<u16>().map_err(|error| format!("in `{name}`: {error}"))?;
                    self.expect("]")?;
                }
                _ => return Err(format!("expected a declaration, not `{kind}`")),
            }
            self.accept(";");
        }
        self.emit("stack:, 0x0000");
        Ok(())
    }

    fn names_until(&mut self, end: &str) -> Parsed<Vec<&'a str>> {
        let mut names = Vec::new();
        while !self.accept(end) {
            names.push(self.next()?);
            self.accept(",");
        }
        Ok(names)
    }

    fn function(&mut self, name: &'a str) -> Parsed {
        self.function = name;
        self.expect("(")?;
        let arguments = self.names_until(")")?;
        self.expect("{")?;
        let locals = if self.accept("var") { self.names_until(";")? } else { Vec::new() };
        // The saved `FP` and the return address lie between the two.
        self.frame = arguments.iter().rev().zip(2..).map(|(&name, slot)| (name, -2 * slot)).collect();
        self.frame.extend(locals.iter().zip(1..).map(|(&name, slot)| (name, 2 * slot)));
        self.emit("PUSH FP, MOV FP SP");
        if !locals.is_empty() {
            self.emit(format_args!("MOVI B {:#x}, ADD SP B", 2 * locals.len()));
        }
        self.statements()?;
        self.emit(format_args!("{name}_end:, MOV SP FP, POP FP, RET {:#x}", 2 * arguments.len()));
        Ok(())
    }

    fn statements(&mut self) -> Parsed {
        while !self.accept("}") {
            self.statement()?;
        }
        Ok(())
    }

    fn guarded_block(&mut self, otherwise: &str) -> Parsed {
        self.expression(0)?;
        self.emit(format_args!("TST A A, JEQ {otherwise}"));
        self.expect("{")?;
        self.statements()
    }

    fn statement(&mut self) -> Parsed {
        match self.next()? {
            "if" => {
                let [otherwise, end] = self.new_labels();
                self.guarded_block(&otherwise)?;
                self.emit(format_args!("JMPI {end}, {otherwise}:"));
                if self.accept("else") {
                    self.expect("{")?;
                    self.statements()?;
                }
                self.emit(format_args!("{end}:"));
                return Ok(());
            }
            "while" => {
                let [start, end] = self.new_labels();
                self.emit(format_args!("{start}:"));
                self.guarded_block(&end)?;
                self.emit(format_args!("JMPI {start}, {end}:"));
                return Ok(());
            }
            "return" => {
                self.expression(0)?;
                self.emit(format!("JMPI {}_end", self.function));
            }
            name if self.accept("(") => self.call(name)?,
            name => {
                self.address(name)?;
                self.emit("PUSH A");
                self.expect("=")?;
                self.expression(0)?;
                self.emit("POP B, STOR A B");
            }
        }
        self.expect(";")
    }

    /// Leaves the value in `A`.
    fn expression(&mut self, level: usize) -> Parsed {
        let Some(operators) = OPERATORS.get(level) else { return self.operand() };
        self.expression(level + 1)?;
        while let Some((_, instruction)) = operators.iter().find(|(operator, _)| self.accept(operator)) {
            self.emit("PUSH A");
            self.expression(level + 1)?;
            self.emit("MOV B A, POP A");
            if instruction.starts_with('J') {
                let [holds, end] = self.new_labels();
                self.emit(format_args!("CMP A B, {instruction} {holds}, MOVI A 0x0, JMPI {end}"));
                self.emit(format_args!("{holds}:, MOVI A 0x1, {end}:"));
            } else {
                self.emit(format_args!("{instruction} A B"));
            }
        }
        Ok(())
    }

    fn operand(&mut self) -> Parsed {
        let token = self.next()?;
        if let Ok(number) = token.parse::<u16>() {
            self.emit(format_args!("MOVI A {number:#x}"));
        } else if token == "(" {
            self.expression(0)?;
            self.expect(")")?;
        } else if self.accept("(") {
            self.call(token)?;
        } else {
            self.address(token)?;
            self.emit("LOAD A A");
        }
        Ok(())
    }

    fn call(&mut self, name: &str) -> Parsed {
        while !self.accept(")") {
            self.expression(0)?;
            self.emit("PUSH A");
            self.accept(",");
        }
        self.emit(format_args!("CALL {name}"));
        Ok(())
    }

    /// Leaves the address of a variable, or of an element if an index follows, in `A`.
    fn address(&mut self, name: &str) -> Parsed {
        match self.frame.iter().find(|(local, _)| *local == name) {
            Some(&(_, offset)) => self.emit(format_args!("MOVI A {offset:#x}, ADD A FP")),
            None => self.emit(format_args!("MOVI A {name}")),
        }
        if self.accept("[") {
            self.emit("LOAD A A, PUSH A");
            self.expression(0)?;
            self.emit("MOVI B 0x1, SHL A B, POP B, ADD A B");
            self.expect("]")?;
        }
        Ok(())
    }
}

fn compile(source: &str) -> Parsed<String> {
    let output = "; Made by bench/examples/naive.rs from the .tiny file of the same name.\n".to_owned();
    let mut compiler = Compiler { tokens: tokens(source), output, ..Compiler::default() };
    compiler.program()?;
    Ok(compiler.output)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    print!("{}", compile(&std::io::read_to_string(std::io::stdin())?)?);
    Ok(())
}

#[test]
fn the_compiled_workloads_are_up_to_date() {
    for name in ["dijkstra", "lzw", "reversi"] {
        let read = |extension| {
            let path = format!("{}/workloads/consolite/{name}.{extension}", env!("CARGO_MANIFEST_DIR"));
            std::fs::read_to_string(path).unwrap()
        };
        assert!(compile(&read("tiny")).unwrap() == read("asm"), "{name}.asm is stale");
    }
}
