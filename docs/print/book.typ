// The layout of the PDF. tools/build_pdf.py calls these functions.
#let blue = rgb("#005a8f")
#let title = "Cluster-robust inference"

// Whatever is wider than the page is set smaller.
#let fitted(body, spare: 0pt) = layout(room => {
  let share = (room.width - spare) / measure(body).width
  if share < 1 { scale(share * 100%, reflow: true, box(width: measure(body).width, body)) } else { body }
})

#let displayed(number, body) = block(width: 100%, breakable: false, {
  align(center, fitted(body, spare: if number == "" { 0pt } else { 50pt }))
  if number != "" { place(right + horizon)[(#number)] }
})

#let picture(path, description) = align(center, image(path, alt: description, width: 88%))

#let results(body) = block(width: 100%, {
  set text(10pt)
  set par(justify: false)
  set table(inset: (x: 5pt, y: 2.5pt))
  show table.cell: it => { set align(if it.x == 0 { left } else { right }); it }
  show table.cell.where(y: 0): set text(weight: "regular")
  show table: it => if it.columns.len() > 2 { fitted(it) } else { it } // facts in words may wrap
  body
})

#let with-next(body) = block(sticky: true, body)

// A short box stays on one page.
#let kept(body, ..style) = layout(room => {
  let is-long = measure(body, width: room.width).height > 9cm
  block(width: 100%, breakable: is-long, ..style, body)
})

#let aside(body) = kept(stroke: (left: 1pt + luma(170)), inset: (left: 8pt, y: 2pt), text(9.5pt, body))

#let page-of(name, word: "page") = context link(label(name))[#word~#counter(page).at(label(name)).first()]

#let exercise(name, id, body) = kept(stroke: (left: 2pt + blue), inset: (left: 10pt, y: 4pt), {
  block(sticky: true)[#text(fill: blue, weight: "bold", name)#label("question-" + id) #text(9pt)[(solved on #page-of("solution-" + id))]]
  body
})

#let solution(name, id, body) = {
  block(sticky: true, above: 1.4em)[#text(fill: blue, weight: "bold", name)#label("solution-" + id) #text(9pt)[(#page-of("question-" + id))]]
  body
}

#let work(key, body) = {
  set par(hanging-indent: 1.5em, justify: false)
  [#block(spacing: 0.8em, text(9.5pt, body))#label(key)]
}

#let poster(path, version) = page(paper: "a4", margin: 1.6cm, {
  set align(center + horizon)
  image(path, width: 100%)
  text(9pt)[From _#title: a workbook_, version #version. Notebook 9 explains each step.]
})

#let book(version: "", body) = {
  set document(title: title + ": a workbook", author: "The cluster-robust-workbook contributors")
  set page(paper: "a4", margin: (x: 2.2cm, y: 2.5cm))
  set text(10.5pt, lang: "en", region: "gb")
  set par(justify: true)
  show link: set text(fill: blue)
  show heading: set text(fill: blue)
  show heading: set par(justify: false)
  show heading.where(level: 1): it => { pagebreak(weak: true); v(1cm); block(below: 1.2em, text(21pt, it.body)) }
  show heading.where(level: 2): set block(above: 1.8em, below: 0.9em)
  show heading.where(level: 3): set block(above: 1.5em, below: 0.8em)
  show raw.where(block: true): set text(7.4pt)
  show raw.where(block: true): set par(justify: false)
  show raw.where(block: true): it => block(
    width: 100%, inset: 5pt, fill: if it.lang != "text" { luma(244) }, breakable: it.lines.len() > 8,
    if it.lines.any(line => line.text.clusters().len() > 102) { fitted(it) } else { it },
  )
  show figure: set block(breakable: true)
  set table(stroke: (_, y) => (bottom: 0.3pt + luma(200)), inset: 4pt)
  show table: set text(size: 0.9em)
  show table: set par(justify: false)
  show table: set align(left)
  show table.cell.where(y: 0): set text(weight: "bold")

  v(7cm)
  text(32pt, weight: "bold", fill: blue, title)
  parbreak()
  text(16pt)[A workbook on when a standard error can be trusted]
  v(1fr)
  [
    The cluster-robust-workbook contributors. Version #version.

    The text and the code are under the MIT licence. Each chapter is a Jupyter notebook, and the text calls it one. When it
    runs, its exercises mark themselves. Equations and exercises are numbered afresh in each.
  ]

  set page(numbering: "1", header: context {
    let chapters = query(heading.where(level: 1)).filter(it => it.location().page() <= here().page())
    if chapters != () and chapters.last().location().page() < here().page() {
      align(right, text(9pt, style: "italic", chapters.last().body))
    }
  })
  show outline.entry.where(level: 1): it => block(above: 1.1em, sticky: true, strong(it))
  outline(depth: 2, indent: 1.2em)
  body
}
