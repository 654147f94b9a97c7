"""`--out` on data: the tables that grow as a run goes on."""
