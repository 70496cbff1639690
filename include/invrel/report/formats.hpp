// to_html, to_json and to_csv, for every kind of result.
#pragma once

#include "invrel/report/chart_formats.hpp"
#include "invrel/report/contour_formats.hpp"
#include "invrel/report/estimate_formats.hpp"
#include "invrel/report/form_formats.hpp"
#include "invrel/report/solution_formats.hpp"
#include "invrel/report/solution_page.hpp"
#include "invrel/report/sweep_formats.hpp"
