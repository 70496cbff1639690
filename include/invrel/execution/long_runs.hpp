// For expensive limit states: shared runs, the journal and the progress line.
#pragma once
