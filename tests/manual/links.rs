//! Links between the pages, and from them to the checkout's files.

use crate::page::{self, Page};

#[test]
fn every_relative_link_leads_somewhere() {
    let mut broken = Vec::new();
    for page in page::all() {
        let prose = page.prose.join("\n");
        // Every second stretch between backticks is code.
        let prose: String = prose.split('`').step_by(2).collect();
        let targets = prose.split("](").skip(1);
        for (target, _) in targets.filter_map(|rest| rest.split_once(')')) {
            if !target.contains("://") && !leads_somewhere(&page, target) {
                broken.push(format!("{}: {target}", page.path.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

fn leads_somewhere(page: &Page, target: &str) -> bool {
    let (file, section) = target.split_once('#').unwrap_or((target, ""));
    let path = match file {
        "" => page.path.clone(),
        _ => page.path.with_file_name(file),
    };
    path.exists() && (section.is_empty() || has_section(&Page::read(path), section))
}

fn has_section(page: &Page, section: &str) -> bool {
    let mut headings = page.prose.iter().filter(|line| line.starts_with('#'));
    headings.any(|heading| anchor(heading) == section)
}

/// The name that GitHub gives a heading.
fn anchor(heading: &str) -> String {
    let mut title = heading.trim_start_matches(['#', ' ']).to_lowercase();
    title.retain(|character| character.is_alphanumeric() || " -_".contains(character));
    title.replace(' ', "-")
}
