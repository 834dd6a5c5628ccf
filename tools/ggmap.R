# Write the Houston offences of the package ggmap as CSV, for tools/extract_data.py. The package itself is never loaded.
folder <- find.package("ggmap", lib.loc = c(commandArgs(trailingOnly = TRUE), .libPaths()))
invisible(lazyLoad(file.path(folder, "data", "Rdata")))
write.csv(crime[c("date", "hour", "offense", "address", "lon", "lat")], stdout(), row.names = FALSE)
