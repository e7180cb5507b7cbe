# These tests compare the package with the repository's commands, stored records and tutorial.

test_that("a data frame gives the record and the numbers of the commands", {
  move_to_desk()
  # Whole numbers, because write.csv keeps only 15 digits.
  units <- round(read.csv("nsw.csv"))
  write.csv(units, "units.csv", row.names = FALSE)
  designs <- list(
    "--blocks marr --caliper age=0.1 --accept 0.2" = list(blocks = "marr", caliper = c(age = 0.1), accept = 0.2),
    "--arms none,cash,work --shares 2,1,1" = list(arms = c("none", "cash", "work"), shares = c(2, 1, 1)),
    "--criterion ridge --lambda 0.5 --na educ=8" = list(criterion = "ridge", lambda = 0.5, na = list(educ = 8))
  )
  for (flags in names(designs)) {
    command(paste("qfr-design assign units.csv --id id --covariates age,educ,re75 --seed 7 --force --out theirs",
                  flags))
    common <- list(units, id = "id", covariates = c("age", "educ", "re75"), seed = 7, quiet = TRUE)
    unlink("ours", recursive = TRUE)
    qfr_save(suppressWarnings(do.call(qfr_assign, c(common, designs[[flags]]))), "ours")
    expect_identical(readLines("ours/design.json"), readLines("theirs/design.json"))

    theirs <- command_json("qfr-infer units.csv --design ours/design.json --outcome re78 --draws 199")
    ours <- suppressWarnings(qfr_infer(units, design = qfr_load("theirs/design.json"), outcome = "re78", draws = 199))
    expect_equal(as.list(ours), theirs, tolerance = 1e-10)
  }
})

test_that("every flag is an argument, and no argument has a default of its own", {
  move_to_desk()
  for (name in c("compare", "plan", "assign", "extend", "verify", "draws", "balance", "infer")) {
    help <- command(if (name == "infer") "qfr-infer --help" else paste("qfr-design", name, "--help"))
    flags <- sub("^ +(-., )?--([a-z-]+).*", "\\2", grep("^ {2,6}(-., )?--", help, value = TRUE))
    flags <- setdiff(flags, c("help", "version", "json", "completions", "data", "design"))
    defaults <- formals(paste0("qfr_", name))
    expect_setequal(setdiff(names(defaults), c("data", "design", "...")), chartr("-", "_", flags))
    expect_true(all(vapply(defaults, deparse, "") %in% c("", "NULL")))
  }
})

test_that("every stored design opens", {
  move_to_desk()
  paths <- Sys.glob(file.path(Sys.getenv("QFR_ROOT"), "tests", "records", "v*", "*.json"))
  expect_gt(length(paths), 30)
  for (path in paths) {
    expect_true(qfr_verify(qfr_load(path), file.path(dirname(path), "units.csv"), quiet = TRUE)$matches)
  }
})

test_that("the tutorial runs as shown", {
  move_to_desk()
  page <- readLines(file.path(Sys.getenv("QFR_ROOT"), "docs", "r.md"), encoding = "UTF-8")
  last_fence <- cummax(seq_along(page) * startsWith(page, "```"))
  lines <- page[c("", page)[last_fence + 1] == "```r" & page != "```r"]
  shown <- sub("^#> ?", "", grep("^#>", lines, value = TRUE))
  printed <- capture.output(source(exprs = parse(text = lines), local = new.env(), print.eval = TRUE))
  expect_gt(length(shown), 10)
  expect_identical(setdiff(shown, c("...", trimws(printed, "right"))), character())
})
