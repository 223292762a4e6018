# Writes workspace.RData and seurat.rds. Needs the packages Matrix and haven.
survey <- tibble::tibble(
  id = c("a", "b", "c", "d", "é"),
  day = as.Date("2020-01-01") + c(0:3, NA),
  height = c(1.5, NA, 3, 4, 5),
  owns = c(TRUE, NA, FALSE, TRUE, TRUE),
  mood = haven::labelled_spss(c(1, 2, 3, 9, 1), c(Glum = 1, Calm = 2, Bright = 3, Refused = 9), na_values = 9),
  size = ordered(c("wee", NA, "big", "wee", "big"), c("wee", "big")),
  scaled = scale(1:5, scale = FALSE),
  lists = list(1, 2, 3, 4, 5)
)
study <- list(levels = matrix(1:6, 3, dimnames = list(c("s1", "s2", "s3"), c("x", "y"))))
counts <- Matrix::sparseMatrix(
  c(1, 3), c(2, 1), x = c(7, 9), dimnames = list(c("CD4", "LYZ", "CD14"), c("AAACCTGAGAAACC-1", "TTTCCTGAGAAACC-1"))
)
helper <- function(x) x
save(survey, study, counts, helper, file = "workspace.RData", compress = "xz")
setClass("Seurat", representation(assays = "list"))
saveRDS(new("Seurat", assays = list(RNA = counts)), "seurat.rds")
