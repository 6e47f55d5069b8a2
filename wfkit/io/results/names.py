"""What the writers and the readers of a folder of results agree on."""

SUMMARY, LINKS, DRAWING, REPORT = "summary.json", "links.csv", "layout.geojson", "report.html"
SOLVED_STUDY = "solved_study"
STUDY, SITE, COURSES = "study.yaml", "site.csv", "courses.json"  # within it
ANY_ISOLATION_M = 2e7  # Nodes that were solved are read back however far apart they are.
