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

# Classes of columns, row names and arrays (needs bit64 and haven).
counts <- data.frame(
  year = as.Date(paste0(rep(years, each = 6), "-01-01")), age = ages,
  deaths = bit64::as.integer64(round(1e6 * c(rates(1)))), exposures = bit64::as.integer64(rep(1e6, 18))
)
coded <- data.frame(year = as.POSIXct(format(counts$year), tz = "Asia/Tokyo"), age = ages, mx = c(rates(1)))
coded$sex <- haven::labelled(rep(1, 18), c(Women = 1, Men = 2))
coded$notes <- as.list(ages)[ages + 1]
coded$bounds <- cbind(1:18, 1:18)
mx_matrix <- rates(1)
mx_across <- t(rates(1))
mx_array <- array(c(rates(1), rates(2)), c(6, 3, 2), list(ages, years, c("Female", "Male")))
mx_old <- data.frame(unname(rates(1)), row.names = ages + 60L)
names(mx_old) <- years
mx_from_one <- mx_old
rownames(mx_from_one) <- 1:6

# The survival package attaches a function whose scope holds the base namespace.
scope <- new.env(parent = .BaseNamespaceEnv)
delayedAssign("unused", 1, baseenv(), scope)
expected <- structure(
  aperm(mx_array, c(1, 3, 2)) / 365.25,
  dimnames = list(age = ages, sex = c("female", "male"), year = years), type = c(2, 1, 4),
  cutpoints = list(ages * 365.25, NULL, unique(counts$year)),
  summary = eval(quote(function(R) NULL), scope), class = "ratetable"
)
save(counts, coded, mx_matrix, mx_across, mx_array, mx_old, mx_from_one, expected, file = "classes.rda")
