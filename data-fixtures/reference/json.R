# Writes a named list of numeric vectors as a JSON object of arrays, one a line.
write_json <- function(vectors, file) {
  arrays <- sapply(vectors, function(x) paste(sprintf("%.15g", x), collapse = ","))
  writeLines(c("{", paste0('"', names(vectors), '": [', arrays, "]", collapse = ",\n"), "}"), file)
}
