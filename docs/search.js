// Sphinx's own weights, except that the core lessons come first, and then the appendices.
var Scorer = {
  score([page, , section, , points]) {
    if (!page.startsWith("notebooks/")) return points;
    return points + (page.startsWith("notebooks/0") ? 27 : 22) + (section ? 6 : 0);
  },
  objNameMatch: 11,
  objPartialMatch: 6,
  objPrio: { 0: 15, 1: 5, 2: -5 },
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,
};
