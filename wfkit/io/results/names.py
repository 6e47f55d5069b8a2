"""What the writers and the readers of a folder of results agree on."""

SUMMARY = "summary.json"
LINKS = "links.csv"
DRAWING = "layout.geojson"
REPORT = "report.html"
SOLVED_STUDY = "solved_study"

# Within the solved study's folder.
STUDY = "study.yaml"
SITE = "site.csv"
COURSES = "courses.json"

ANY_ISOLATION_M = 2e7  # Nodes that were solved are read back however far apart they are.
