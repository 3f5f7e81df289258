module example.org/spool-adapter

go 1.26.0
