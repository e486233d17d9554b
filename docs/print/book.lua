-- From a chapter's Markdown to Typst: equation numbers, tables of results, and links in the book.

local chapter

local function typst(code)
  return pandoc.RawInline("typst", code)
end

-- pandoc would drop \tag in silence.
local function Math(formula)
  local number = formula.text:match("\\tag{(.-)}")
  formula.text = formula.text:gsub("\\tag{.-}", "")
  if formula.mathtype ~= "DisplayMath" then return formula end
  return { typst('#displayed("' .. (number or "") .. '")['), formula, typst("]") }
end

local function RawBlock(block)
  if block.format == "html" then
    return pandoc.read(block.text:gsub("<style.-</style>", ""), "html").blocks
  end
end

local function Header(heading)
  heading.identifier = heading.level == 1 and chapter or chapter .. "-" .. heading.identifier
  return heading
end

-- A link to what is not in the book, such as the library's files, keeps only its words.
local function Link(link)
  if link.target:find("^https?:") or link.target:find("^#ref%-") then return link end
  local file, anchor = link.target:match("([^/#]*)#?([^/]*)$")
  local name = file == "" and chapter or file:match("^(.%w?_.*)%.ipynb$")
    or file:match("^(glossary)%.md$") or file:match("^(appendices)%.md$")
  if not name then return link.content end
  local label = name .. (anchor == "" and "" or "-" .. anchor)
  link.target = "#" .. label
  if chapter ~= "glossary" and chapter ~= "appendices" then return link end
  return { link, pandoc.Space(), typst('(#page-of("' .. label .. '", word: "p."))') } -- these two are indexes
end

return {
  { Meta = function(meta) chapter = meta.chapter end },
  { Math = Math, RawBlock = RawBlock, Header = Header, Link = Link },
}
