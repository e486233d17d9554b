-- LaTeX that pandoc would turn into poor Typst. The book and the printed slides both use this.

function Math(formula)
  local text = formula.text
  -- A bare bar would be spaced as a relation.
  if not (text:find("[Bb]ig|") or text:find("\\|") or text:find("\\left|")) then
    text = text:gsub("|([^|]+)|", "\\left|%1\\right|")
  end
  -- A bracket of a fixed size would have its exponent at half height.
  text = text:gsub("\\[Bb]ig([([])", "\\left%1"):gsub("\\[Bb]ig([])])", "\\right%1")
  text = text:gsub("\\[Bb]ig\\{", "\\left\\{"):gsub("\\[Bb]ig\\}", "\\right\\}")
  -- An operator would have a gap before its bracket.
  text = text:gsub("([%w}')])%s*(\\operatorname%b{}[([])", "%1\\,%2")
  formula.text = text:gsub("\\operatorname(%b{})([([])", "\\mathrm%1%2")
  return formula
end
