//! The thread that checks the open models, and tells the editor what it finds.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::take;
use std::path::{Path, PathBuf};
use std::sync::mpsc::Receiver;
use std::sync::{Arc, Mutex, PoisonError};

use lsp_types::PublishDiagnosticsParams;
use pflan_driver::{Error, Session};
use pflan_syntax::diagnostic::{Code, Diagnostic};
use pflan_syntax::load;
use rustc_hash::FxHashMap;

use crate::documents::{Documents, has_extension, is_query_file};
use crate::places::Places;
use crate::publish::{self, ByFile};
use crate::recovery::Damage;

/// What only the whole compiler can tell of a feature.
#[derive(Default)]
pub struct FeatureFacts {
    pub is_core: bool,
    pub is_dead: bool,
    pub attributes: Vec<(String, f64)>,
}

type Features = FxHashMap<String, FeatureFacts>;

/// What the checks have found out about one model, for the thread that answers requests.
#[derive(Clone)]
pub struct Findings {
    pub model: PathBuf,
    /// The model's file, and all that it reads.
    files: Vec<PathBuf>,
    /// As of the last time that the model had no errors.
    pub features: Arc<Features>,
}

#[derive(Default)]
pub struct SharedFindings(Mutex<Vec<Findings>>);

impl SharedFindings {
    /// Those of the open model that is this file, or reads it.
    pub fn about(&self, file: &Path) -> Option<Findings> {
        let all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        all.iter().find(|findings| findings.reads(file)).cloned()
    }
}

impl Findings {
    fn reads(&self, file: &Path) -> bool {
        self.model == file || self.files.iter().any(|read| read == file)
    }
}

struct Report {
    findings: Findings,
    diagnostics: ByFile,
    /// The texts that were checked.
    documents: Documents,
}

/// Checks each state of the documents that is still the newest when its turn comes.
pub fn run(
    updates: &Receiver<Documents>,
    shared: &SharedFindings,
    publish: impl Fn(PublishDiagnosticsParams),
) {
    let mut reports = Vec::new();
    let mut published = BTreeMap::new();
    while let Ok(next) = updates.recv() {
        let documents = updates.try_iter().last().unwrap_or(next);
        reports = check_all(&documents, reports);
        let findings = reports.iter().map(|report| report.findings.clone());
        *shared.0.lock().unwrap_or_else(PoisonError::into_inner) = findings.collect();

        let mut current = merged(&reports);
        for path in documents.open.keys() {
            current.entry(path.clone()).or_default();
        }
        let earlier = take(&mut published);
        let files: BTreeSet<_> = earlier.keys().chain(current.keys()).cloned().collect();
        for path in files {
            let version = documents.open.get(&path).map(|document| document.version);
            // A file that has been closed is cleared under the URI that it had.
            let known = earlier
                .get(&path)
                .map(|told: &PublishDiagnosticsParams| told.uri.clone());
            let Some(uri) = known
                .filter(|_| version.is_none())
                .or_else(|| documents.uri(&path))
            else {
                continue;
            };
            let diagnostics = current.remove(&path);
            let is_kept = diagnostics.is_some();
            let news = PublishDiagnosticsParams::new(uri, diagnostics.unwrap_or_default(), version);
            if earlier.get(&path) != Some(&news) {
                publish(news.clone());
            }
            published.extend(is_kept.then_some((path, news)));
        }
    }
}

/// Drops the duplicates from a file that two open models import.
fn merged(reports: &[Report]) -> ByFile {
    let mut merged = ByFile::new();
    for (path, diagnostics) in reports.iter().flat_map(|report| &report.diagnostics) {
        let known = merged.entry(path.clone()).or_default();
        let new: Vec<_> = diagnostics
            .iter()
            .filter(|one| !known.contains(one))
            .cloned()
            .collect();
        known.extend(new);
    }
    merged
}

/// A file that an open model imports is checked only as part of it, since it may use its names.
fn check_all(documents: &Documents, mut earlier: Vec<Report>) -> Vec<Report> {
    let is_part = |path: &Path| has_extension(path, &["csv", "tsv", "config"]);
    let mut models: Vec<_> = documents
        .open
        .keys()
        .filter(|path| !is_part(path))
        .collect();
    let was_checked = |model: &Path| earlier.iter().any(|report| report.findings.model == model);
    models.sort_by_key(|model| (load::is_feature_model(model), !was_checked(model)));
    let mut reports = Vec::<Report>::new();
    for model in models {
        if reports.iter().any(|report| report.findings.reads(model)) {
            continue;
        }
        let last = earlier
            .extract_if(.., |report| report.findings.model == *model)
            .next();
        let report = match last {
            Some(last) if last.is_current(documents) => last,
            last => check(model, documents, last.map(|last| last.findings.features)),
        };
        reports.retain(|other| !report.findings.reads(&other.findings.model));
        reports.push(report);
    }
    reports
}

impl Report {
    fn is_current(&self, documents: &Documents) -> bool {
        self.documents.agree_on(documents, &self.findings.files)
    }
}

fn check(model: &Path, documents: &Documents, known: Option<Arc<Features>>) -> Report {
    let mut session = documents.session(model);
    let outcome = session.perform(|session| match is_query_file(model) {
        // It does not say which model it is for, so only its syntax can be checked.
        true => {
            documents.queries(model, &mut session.sources, &mut session.diagnostics);
            Ok(None)
        }
        false => Ok(analyse(session)),
    });
    let features = outcome.unwrap_or_else(|error: Error| {
        let error = Diagnostic::error(Code::InternalError, None, error.to_string());
        session.diagnostics.push(error);
        None
    });
    let places = Places::new(take(&mut session.sources), documents);
    let read = places
        .sources
        .files()
        .map(|file| places.path(file).to_owned());
    Report {
        findings: Findings {
            model: model.to_owned(),
            files: read.chain([model.to_owned()]).collect(),
            features: features.map(Arc::new).or(known).unwrap_or_default(),
        },
        diagnostics: publish::by_file(&session.diagnostics, model, &places),
        documents: documents.clone(),
    }
}

/// Gives the features unless there are errors.
fn analyse(session: &mut Session<Documents>) -> Option<Features> {
    session.syntax();
    // The session stops at syntax errors, so they are set aside while it checks the other items.
    let of_syntax = take(&mut session.diagnostics);
    let analysis = session.analyse().ok();
    let is_whole = !of_syntax.iter().any(Diagnostic::is_error);
    if !is_whole {
        let damage = Damage::of(&of_syntax, &session.sources);
        session
            .diagnostics
            .retain(|diagnostic| !damage.explains(diagnostic));
    }
    session.diagnostics.splice(..0, of_syntax);

    let analysis = analysis.filter(|_| is_whole)?;
    let facts = analysis.facts();
    let mut features = Features::default();
    for name in facts.core {
        features.entry(name).or_default().is_core = true;
    }
    for name in facts.dead {
        features.entry(name).or_default().is_dead = true;
    }
    for (name, attribute, value) in analysis.attribute_values() {
        let attributes = &mut features.entry(name.to_owned()).or_default().attributes;
        attributes.push((attribute.to_owned(), value));
    }
    Some(features)
}
