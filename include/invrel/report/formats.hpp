// JSON, CSV and HTML.
#pragma once
