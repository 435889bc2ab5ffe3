"use strict";
// Names and labels are the user's, so they only ever enter the page as text.
const $ = (id) => document.getElementById(id);
let key = "";
let model = null;
let latest = 0; // replies to anything but the latest request are dropped
const LIMIT_DIGITS = 6; // of a covariate's limits, as in the service's own warnings
const ESTIMATE_DIGITS = 4; // more would be noise
const ALTERNATIVES = 3; // the chosen decision and its nearest rivals

function element(tag, properties) {
  return Object.assign(document.createElement(tag), properties);
}

function fillList(id, sentences) {
  $(id).replaceChildren(...sentences.map((sentence) => element("li", { textContent: sentence })));
}

function route(name, suffix = "") {
  return new URL(`models/${encodeURIComponent(name)}${suffix}`, location.href).href;
}

async function call(url, body) {
  const headers = { "Content-Type": "application/json" };
  if (key) headers.Authorization = `Bearer ${key}`;
  const response = await fetch(url, { method: body ? "POST" : "GET", headers, body }).catch(() => {
    throw new Error("The service cannot be reached.");
  });
  if (response.status === 401) {
    $("key-form").hidden = false;
    $("key").focus();
    throw new Error(key ? "That API key was refused." : "");
  }
  const reply = await response.json();
  if (!response.ok) throw new Error(Array.isArray(reply.detail) ? reply.detail[0].msg : reply.detail);
  return reply;
}

function handler(action) {
  return async (event) => {
    event?.preventDefault();
    $("error").textContent = "";
    $("answer").hidden = $("request").hidden = true;
    const mine = ++latest;
    try {
      await action(() => mine === latest);
    } catch (error) {
      if (mine === latest) $("error").textContent = error.message;
    }
  };
}

function field(covariate, index) {
  const id = `covariate-${index}`;
  const label = element("label", { htmlFor: id, textContent: covariate.name });
  if (covariate.categories.length) {
    const select = element("select", { id });
    select.append(...covariate.categories.map((value) => element("option", { textContent: String(value), selected: value === covariate.typical })));
    return [label, select];
  }
  if (covariate.low !== null && covariate.high !== null) {
    const [low, high] = [covariate.low, covariate.high].map((end) => Number(end.toPrecision(LIMIT_DIGITS)));
    label.append(element("span", { className: "quiet", textContent: ` (${low} to ${high})` }));
  }
  return [label, element("input", { id, type: "number", step: "any", required: true, value: covariate.typical })];
}

function showCertificate(described) {
  const { certificate, drift } = described;
  const warnings = [...certificate.warnings, ...described.caveats];
  if (drift.detected) {
    const where = drift.covariates.length ? ` in ${drift.covariates.join(", ")}` : "";
    warnings.push(`Recent requests differ from the training distribution${where}, so the certificate may not hold for them.`);
  }
  const standing = described.limits_certified ? "certified" : "not certified";
  $("promise").textContent = certificate.promise;
  $("version").textContent = `Kind: ${certificate.kind}. Method: ${described.provenance.method}. Version: ${described.version}.`;
  fillList("findings", certificate.findings);
  fillList("terms", [
    ...described.constraints.map(({ output, sense, limit, margin }) => `Limit: ${output} ${sense} ${limit}, with a margin of ${margin} (${standing})`),
    ...described.allowed.map((rule) => `Allowed where: ${rule}`),
  ]);
  const rules = described.rules ?? [];
  $("rules").replaceChildren(...rules.map(({ when, decision, feasible }) => tableRow("td", [when ?? "otherwise", feasible === false ? `${decision} (not feasible)` : decision])));
  $("rule-list").hidden = !rules.length;
  fillList("assumptions", certificate.assumptions);
  fillList("model-warnings", warnings);
  $("certificate").hidden = false;
}

async function showModel(current) {
  const described = await call(route($("model").value));
  if (!current()) return;
  model = described;
  $("fields").replaceChildren(...model.covariates.flatMap(field));
  $("row-form").hidden = false;
  showCertificate(model);
}

async function listModels(current) {
  const listing = await call(new URL("models", location.href));
  $("key-form").hidden = true;
  if (!listing.models.length) throw new Error("No model is loaded yet. Train one, then reload this page.");
  $("model").replaceChildren(...listing.models.map(({ name }) => element("option", { textContent: name, value: name, selected: name === listing.default })));
  await showModel(current);
  if (key) $("model").focus();
}

function curlLine(url, body) {
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const authorisation = key ? ' -H "Authorization: Bearer $SIMSELECT_API_KEY"' : "";
  return `curl -s ${quoted(url)}${authorisation} -H 'Content-Type: application/json' -d ${quoted(body)}`;
}

function tableRow(tag, texts) {
  const row = element("tr");
  row.append(...texts.map((text) => element(tag, { textContent: text })));
  return row;
}

function figure(number) {
  return typeof number === "number" ? String(Number(number.toPrecision(ESTIMATE_DIGITS))) : "unknown";
}

// A decision's parameters as pairs of name and text; none unless its value is a record.
function parameters(value, prefix = "") {
  if (value === null || typeof value !== "object" || Array.isArray(value)) {
    return prefix ? [[prefix, typeof value === "string" ? value : JSON.stringify(value)]] : [];
  }
  return Object.entries(value).flatMap(([name, part]) => parameters(part, prefix ? `${prefix}.${name}` : name));
}

// Whether the label only spells the parameters out, as a grid's does.
function isSpelledOut({ decision, value }) {
  const named = parameters(value);
  return named.length > 0 && named.every(([name]) => decision.includes(`${name.split(".")[0]}=`));
}

// A rival on a grid is named by what it changes.
function rivalName(rival, chosen) {
  if (!isSpelledOut(chosen)) return rival.decision;
  if (rival === chosen) return "chosen";
  const own = new Map(parameters(chosen.value));
  return parameters(rival.value).filter(([name, text]) => own.get(name) !== text).map((pair) => pair.join(" ")).join(", ");
}

function showDecision(reply) {
  const named = parameters(reply.value);
  const heading = [isSpelledOut(reply) ? "" : reply.decision, reply.feasible === false ? "(not feasible)" : ""];
  $("decision").textContent = heading.join(" ").trim();
  const isShown = named.length || reply.value === null || String(reply.value) === reply.decision;
  $("value").textContent = isShown ? "" : `Value: ${JSON.stringify(reply.value)}`;
  $("parameters").replaceChildren(...named.map((pair) => tableRow("td", pair)));
}

// Why an estimate that is within a limit may still be "not feasible".
function aim({ output, sense, limit, margin }, ranking) {
  const direction = sense === "at most" ? 1 : -1;
  const aimed = limit - (direction * margin) / 2;
  const rule = `To be feasible, the estimate of ${output} must be ${sense} ${Number(aimed.toPrecision(LIMIT_DIGITS))}: the limit of ${limit}, with half its margin of ${margin} to spare, since estimates err.`;
  const isBetween = (estimate) => direction * (estimate - aimed) > 0 && direction * (estimate - limit) <= 0;
  const close = ranking.map(({ estimates }) => estimates[output]).find(isBetween);
  return close === undefined ? rule : `${rule} So ${figure(close)} is within the limit, but too close to it.`;
}

function showRanking(ranking, constraints) {
  const outputs = Object.keys(ranking[0].estimates);
  const limited = ranking[0].feasible !== null;
  const head = tableRow("th", ["decision", ...outputs, "shortfall", ...(limited ? ["feasible"] : [])]);
  const rows = ranking.map((each) => {
    const figures = [...outputs.map((name) => each.estimates[name]), each.shortfall].map(figure);
    return tableRow("td", [rivalName(each, ranking[0]), ...figures, ...(limited ? [each.feasible ? "yes" : "no"] : [])]);
  });
  $("ranking").replaceChildren(head, ...rows);
  fillList("aims", constraints.map((constraint) => aim(constraint, ranking)));
  $("estimates").hidden = !outputs.length;
}

async function select(current) {
  const values = model.covariates.map(({ name, categories }, index) => {
    const input = $(`covariate-${index}`);
    return [name, categories.length ? categories[input.selectedIndex] : input.valueAsNumber];
  });
  const url = route(model.name, "/select");
  const body = JSON.stringify({ covariates: Object.fromEntries(values), alternatives: ALTERNATIVES });
  const reply = await call(url, body);
  const described = reply.model.version === model.version ? model : await call(route(model.name));
  if (!current()) return;
  if (described.version !== reply.model.version) throw new Error("The model was just replaced. Select again.");
  showCertificate(described);
  showDecision(reply);
  fillList("warnings", reply.warnings);
  showRanking(reply.alternatives, described.constraints);
  $("curl").textContent = curlLine(url, body);
  $("answer").hidden = $("request").hidden = false;
  $("answer").scrollIntoView({ block: "nearest" });
}

$("key-form").addEventListener("submit", handler((current) => {
  key = $("key").value.trim();
  return listModels(current);
}));
$("model").addEventListener("change", handler(showModel));
$("row-form").addEventListener("submit", handler(select));
handler(listModels)();
