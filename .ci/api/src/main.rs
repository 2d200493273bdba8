//! `list-api FOLDER` lists the public API of `davit`, from a folder with the rustdoc JSON of all its crates.
//!
//! `public-api` renders the items. Like `cargo-semver-checks`, it stops at a re-export from another crate, and most of
//! davit's types are such. So this follows each one, and names it as users do.

use std::collections::{BTreeSet, HashSet};
use std::error::Error;
use std::path::{Path, PathBuf};

use public_api::{Builder, PublicItem};
use serde_json::Value;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// Traits that a program on stable Rust cannot name.
const UNSTABLE: [&str; 3] = ["::Freeze for", "::UnsafeUnpin for", "::StructuralPartialEq for"];

struct Crate {
    json: Value,
    items: Vec<PublicItem>,
}

impl Crate {
    fn read(folder: &Path, name: &str) -> Result<Crate> {
        let file = folder.join(name).with_extension("json");
        let text = std::fs::read(&file).map_err(|error| format!("{}: {error}", file.display()))?;
        let mut items: Vec<_> =
            Builder::from_rustdoc_json(file).omit_blanket_impls(true).build()?.into_items().collect();
        // A trait fixes the signatures of its methods, however an impl spells them.
        let trait_impls: HashSet<_> =
            items.iter().filter(|item| item.to_string().contains(" for ")).map(|item| Some(item.id())).collect();
        items.retain(|item| !trait_impls.contains(&item.parent_id()) || item.to_string().starts_with("pub type "));
        Ok(Crate { json: serde_json::from_slice(&text)?, items })
    }

    fn table(&self, name: &str) -> impl Iterator<Item = (&String, &Value)> {
        self.json[name].as_object().into_iter().flatten()
    }

    /// The paths at which other crates define what this one re-exports.
    fn re_exports(&self) -> impl Iterator<Item = &Value> {
        let summaries =
            self.table("index").map(|(_, item)| &self.json["paths"][item["inner"]["use"]["id"].to_string()]);
        summaries.filter(|summary| summary["crate_id"].as_u64() > Some(0)).map(|summary| &summary["path"])
    }

    /// The item that is defined at a path, with its fields, variants, impls and their members.
    fn family(&self, path: &Value) -> Result<impl Iterator<Item = &PublicItem>> {
        let (id, _) = self.table("paths").find(|(_, item)| item["path"] == *path).ok_or(format!("no item {path}"))?;
        let mut ids = HashSet::from([id.parse::<u32>()?]);
        loop {
            let is_new_child = |item: &&PublicItem| {
                item.parent_id().is_some_and(|parent| ids.contains(&parent.0)) && !ids.contains(&item.id().0)
            };
            let children: Vec<u32> = self.items.iter().filter(is_new_child).map(|item| item.id().0).collect();
            if children.is_empty() {
                return Ok(self.items.iter().filter(move |item| ids.contains(&item.id().0)));
            }
            ids.extend(children);
        }
    }
}

/// Turns each path such as `davit_batch::job::Job` into `davit::Job`.
fn with_public_paths(line: &str) -> String {
    let mut parts = line.split("davit_");
    let start = parts.next().unwrap_or_default().to_owned();
    parts.fold(start, |line, mut rest| {
        let is_module = |name: &str| name.chars().all(|c| c.is_lowercase() || c == '_');
        while let Some((_, after)) = rest.split_once("::").filter(|(name, _)| is_module(name)) {
            rest = after;
        }
        line + "davit::" + rest
    })
}

/// Drops private fields, and the bound on the type itself that a derived `Deserialize` can have.
fn without_details(line: &str) -> &str {
    line.split_once(" where davit").map_or(line, |(start, _)| start).trim_end_matches("(_)")
}

/// Whether a program can rely on the line. It cannot on a missing trait, nor on an impl for an internal type.
fn is_promise(line: &str, lines: &BTreeSet<String>) -> bool {
    let is_public = |name: &str| {
        lines.iter().any(|line| ["struct", "enum"].iter().any(|kind| line.ends_with(&format!("{kind} davit::{name}"))))
    };
    !line.starts_with("impl !")
        && !line.starts_with("pub use ")
        && !UNSTABLE.iter().any(|name| line.contains(name))
        && line.split_once(" for davit::").is_none_or(|(_, name)| is_public(name))
}

fn main() -> Result<()> {
    let folder = PathBuf::from(std::env::args_os().nth(1).ok_or("usage: list-api FOLDER")?);
    let davit = Crate::read(&folder, "davit")?;
    let mut lines: Vec<String> = davit.items.iter().map(PublicItem::to_string).collect();
    for path in davit.re_exports() {
        let owner = Crate::read(&folder, path[0].as_str().ok_or("a path without a crate")?)?;
        lines.extend(owner.family(path)?.map(PublicItem::to_string));
    }
    let lines: BTreeSet<String> = lines.iter().map(|line| with_public_paths(without_details(line))).collect();
    lines.iter().filter(|line| is_promise(line, &lines)).for_each(|line| println!("{line}"));
    Ok(())
}
