# Sourced by each script here. Run them from the project's root, with CLUSTERLIB_DATA set:
#   for script in tests/reference/make_*.R; do Rscript "$script"; done
shipped <- function(name) read.csv(Sys.glob(file.path("data", paste0(name, ".csv*"))))
third_party <- function(file) file.path(Sys.getenv("CLUSTERLIB_DATA"), file)
se <- function(V) unname(sqrt(diag(as.matrix(V))))

write_reference <- function(name, values) {
  loaded <- sessionInfo()$otherPkgs
  values$versions <- c(list(R = as.character(getRversion())), lapply(loaded, `[[`, "Version"))
  path <- file.path("tests", "reference", paste0(name, ".json"))
  jsonlite::write_json(values, path, digits = NA, auto_unbox = TRUE, pretty = TRUE)
}
