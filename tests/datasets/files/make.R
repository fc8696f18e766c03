# Writes the R files of the tests, with made-up rates: Rscript make.R (needs tsibble).
# The lists have the fields that demography, StMoMo and vital document.
ages <- 0:5
years <- 2000:2002
rates <- function(level) {
  m <- outer(level * (ages + 1) / 100, 1 - (years - 2000) / 10)
  dimnames(m) <- list(ages, years)
  m
}
people <- rates(1) * 0 + 1000

demog <- structure(list(
  type = "mortality", label = "Utopia", lambda = 0, year = years, age = ages,
  rate = list(female = rates(1), male = rates(2)),
  pop = list(female = people, male = people)
), class = "demogdata")
births <- demog
births$type <- "fertility"

stmomo <- structure(list(
  Dxt = rates(2) * people, Ext = people, ages = ages, years = years,
  type = "central", series = "male", label = "Utopia"
), class = "StMoMoData")
initial <- stmomo
initial$Ext <- people + stmomo$Dxt / 2
initial$type <- "initial"

frame <- expand.grid(Age = ages, Year = years, Sex = c("Female", "Male"))
frame$Mortality <- c(rates(1), rates(2))
frame$Population <- 1000L
frame$Deaths <- 1000 * frame$Mortality
frame$OpenInterval <- frame$Age == 5
vital <- tsibble::as_tsibble(frame, index = Year, key = c(Age, Sex))
class(vital) <- c("vital", class(vital))
attr(vital, "vital") <- c(age = "Age", sex = "Sex", deaths = "Deaths", population = "Population")

saveRDS(frame, "frame.rds")
saveRDS(vital, "vital.rds", compress = "bzip2")
saveRDS(demog, "demog.rds", version = 2)
save(demog, births, stmomo, initial, frame, rates, file = "all.rda", compress = "xz")
